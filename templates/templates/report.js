// Draws each chart when it nears the window, and all that are left before printing.
"use strict";
(() => {
  const CHART_WIDTH_PX = 960;
  /** @type {Set<HTMLElement>} */
  const undrawn = new Set(document.querySelectorAll(".chart"));

  /** @param {HTMLElement} chart */
  function draw(chart) {
    if (!undrawn.delete(chart)) return;
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    const size = { width: CHART_WIDTH_PX, height: Number(chart.dataset.height) };
    Plotly.newPlot(chart, data, { ...layout, ...size }, {
      displaylogo: false,
      modeBarButtonsToRemove: ["select2d", "lasso2d"],
      toImageButtonOptions: { filename: "chart", scale: 2 },
    });
  }

  /** @param {Element} sheet */
  function showInContents(sheet) {
    const link = document.querySelector(`nav a[href="#${sheet.id}"]`);
    if (!link) return;
    document.querySelector("nav a.current")?.classList.remove("current");
    link.classList.add("current");
    // Above the pages, as in a narrow window, an opening list would push them about.
    if (getComputedStyle(link.closest("nav")).position === "fixed") link.parentElement.open = true;
  }

  /**
   * @param {Iterable<Element>} elements
   * @param {string} rootMargin
   * @param {(element: HTMLElement) => void} action
   */
  function whenInView(elements, rootMargin, action) {
    const observer = new IntersectionObserver((entries) => {
      for (const entry of entries) if (entry.isIntersecting) action(entry.target);
    }, { rootMargin });
    for (const element of elements) observer.observe(element);
  }

  whenInView(undrawn, "800px 0px", draw);
  whenInView(document.querySelectorAll(".sheet"), "-30% 0px -69% 0px", showInContents);
  addEventListener("beforeprint", () => undrawn.forEach(draw));
})();
