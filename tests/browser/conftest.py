import pytest

from tests.browser import driver


@pytest.fixture(scope="session")
def site():
    """The address of the built website, ending in a slash."""
    if not (driver.HTML / "index.html").exists():
        pytest.fail("There is no website to test; run: make book")
    with driver.serve(driver.HTML) as address:
        yield address


@pytest.fixture(scope="session")
def browser():
    with driver.chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, site):
    """Open a page, as in ``visit("book/meng.html", viewport=PHONE, theme="dark")``."""
    visits = []

    def open_page(path, **options):
        visits.append(driver.Visit(browser, site, path, **options))
        return visits[-1]

    yield open_page
    for opened in visits:
        opened.page.close()
    assert [url for opened in visits for url in opened.outside] == []
