// Inline mathematics cannot wrap. A scroll box would lift it off the baseline,
// so only a formula that is wider than its paragraph gets one.
function markWideMathematics() {
  for (const formula of document.querySelectorAll("span.math")) {
    formula.classList.toggle("too-wide", formula.scrollWidth > formula.clientWidth + 4);
  }
}

// On a narrow screen a displayed formula shrinks to fit, and scrolls once it would be too small.
function fitDisplayedMathematics() {
  const boxes = [...document.querySelectorAll("div.math")];
  for (const box of boxes) box.style.fontSize = "";
  const scales = boxes.map((box) => box.clientWidth / box.scrollWidth);
  boxes.forEach((box, k) => {
    if (scales[k] < 1) box.style.fontSize = `${Math.max(0.98 * scales[k], 0.55)}em`;
  });
}

// A wide table shrinks too, if that lets it show whole and legible. Otherwise it scrolls.
function fitTables() {
  for (const table of document.querySelectorAll("article table.table")) {
    const fits = () => table.offsetWidth <= table.parentElement.clientWidth;
    for (const size of ["", "0.8rem", "0.75rem", "0.7rem", "0.65rem", ""]) {
      table.style.fontSize = size;
      if (fits()) break;
    }
  }
}

function fitMathematics() {
  fitTables();
  markWideMathematics();
  fitDisplayedMathematics();
}

// A browser may break the line after a formula, which would strand its comma or full stop.
function keepPunctuationWithMathematics() {
  for (const formula of document.querySelectorAll("span.math")) {
    const after = formula.nextSibling;
    const marks = after?.nodeType === Node.TEXT_NODE && after.data.match(/^[.,;:?!)]+/);
    if (!marks) continue;
    const pair = document.createElement("span");
    pair.style.whiteSpace = "nowrap";
    formula.replaceWith(pair);
    pair.append(formula, marks[0]);
    after.deleteData(0, marks[0].length);
  }
}

// A link to a chapter may name a section that is in its audit.
function followLabelToAudit() {
  const audit = document.getElementById("in-audit")?.dataset;
  if (audit?.labels.split(" ").includes(location.hash.slice(1))) {
    location.replace(audit.page + location.hash);
  }
}

document.addEventListener("DOMContentLoaded", followLabelToAudit);
window.addEventListener("hashchange", followLabelToAudit);
document.addEventListener("toggle", (event) => event.target.open && fitMathematics(), true);
document.addEventListener("DOMContentLoaded", keepPunctuationWithMathematics);
window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  fitMathematics();
});
window.addEventListener("resize", fitMathematics);
