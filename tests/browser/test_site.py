"""Every page of the built website, as a reader's browser shows it."""

from functools import cache
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from bs4 import BeautifulSoup

import pvslib
from tests.browser import driver
from tools import ROOT
from tools.site import findings

TOC = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
FILES = [TOC["root"], *(page["file"] for part in TOC["parts"] for page in part["chapters"])]
PAGES = [f"{file}.html" for file in FILES]
UNLOADED_IMAGES = "[...document.images].filter((i) => !i.naturalWidth).map((i) => i.src)"


@cache
def parsed(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@cache
def anchors(path):
    return {element["id"] for element in parsed(path).select("[id]")}


@pytest.mark.parametrize("page", [*PAGES, "search.html"])
@pytest.mark.parametrize(
    ("viewport", "theme"),
    [(driver.DESKTOP, "light"), (driver.PHONE, "dark")],
    ids=["desktop", "phone"],
)
def test_page_loads_whole_and_alone(visit, page, viewport, theme):
    opened = visit(page, viewport=viewport, theme=theme)
    assert opened.page.get_attribute("html", "data-theme") == theme
    assert opened.outside == []
    assert opened.failed == []
    assert opened.errors == []
    assert opened.page.evaluate(UNLOADED_IMAGES) == []
    assert opened.math_faults() == []
    assert opened.cut_off() == []


@pytest.mark.parametrize("page", PAGES)
def test_internal_links_lead_somewhere(site, page):
    path = driver.HTML / page
    broken = []
    for link in parsed(path).select("a[href]"):
        url = urlsplit(link["href"])
        if url.scheme:
            continue
        target = (path.parent / unquote(url.path)).resolve() if url.path else path
        if not target.is_file() or (url.fragment and unquote(url.fragment) not in anchors(target)):
            broken.append(link["href"])
    assert broken == []


@pytest.mark.parametrize("page", PAGES)
def test_images_are_described(site, page):
    for image in parsed(driver.HTML / page).select("article img"):
        assert " " in image.get("alt", ""), image["src"]  # the default is the file's name


def test_the_root_leads_to_the_front_page_with_its_version(browser, site):
    with browser.new_page() as page:
        page.route(lambda url: not url.startswith(site), lambda route: route.abort())
        page.goto(site)
        page.wait_for_url(site + PAGES[0])
        assert f"version {pvslib.__version__}, built with Python" in page.inner_text("article")


def test_search_finds_a_chapter(visit):
    page = visit("search.html?q=vertical+infection").page
    page.wait_for_selector("#search-results a[href*='book/jian.html']")
    assert "Jian" in page.inner_text("#search-results")


def test_the_claims_download_as_they_are_committed(visit):
    page = visit("book/errata.html").page
    papers = findings.papers(ROOT)
    assert len(papers) >= 5
    for paper in papers:
        with page.expect_download() as download:
            page.click(f"a.download[href$='/{paper.key}.csv']")
        committed = ROOT / "book" / "results" / f"{paper.key}.csv"
        assert download.value.path().read_bytes() == committed.read_bytes()


def test_the_checks_notice_faults(browser, tmp_path):
    (tmp_path / "_static").symlink_to(driver.HTML / "_static")
    (tmp_path / "faulty.html").write_text(
        '<script src="_static/mathjax/tex-chtml.js"></script><article>'
        r'<p class="math">\(\nosuchcommand\)</p><p class="math">\(a^b^c\)</p><p>$x$</p>'
        '<pre style="width: 5000px">wide</pre><img src="../elsewhere.png"></article>'
    )
    with driver.serve(tmp_path.parent) as address:
        opened = driver.Visit(browser, f"{address}{tmp_path.name}/", "faulty.html")
        assert len(opened.math_faults()) == 3
        assert opened.cut_off()
        assert set(opened.outside) == {f"{address}elsewhere.png"}
        opened.page.close()
