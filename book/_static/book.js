// Inline mathematics cannot wrap. A scroll box would lift it off the baseline,
// so only a formula that is wider than its paragraph gets one.
function markWideMathematics() {
  for (const formula of document.querySelectorAll("span.math")) {
    formula.classList.toggle("too-wide", formula.scrollWidth > formula.clientWidth + 4);
  }
}

window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  markWideMathematics();
});
window.addEventListener("resize", markWideMathematics);
