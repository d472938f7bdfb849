// A screen that the server draws as HTML.
import { drawCharts } from "./charts.js";
import { obeyGrids } from "./grid.js";
import { obey, redraw } from "./html.js";

export function mount(element, link) {
  const draw = () => drawCharts(element, ([start, end]) => link.call("select", { start, end }, true).catch(() => {}));
  let waiting;
  element.classList.add("views");
  obey(element, link);
  obeyGrids(element, link);
  const runInView = () => [".view", ".inputs ~ .report"].map(own => element.querySelector(own)?.dataset);
  link.on(html => {
    const [view, report] = runInView(), before = report?.run;
    redraw(element, html);
    draw();
    // A new answer under a long grid would go unseen.
    const [viewNow, reportNow] = runInView(), isNew = view === viewNow && reportNow && reportNow.run !== before;
    if (isNew && !document.activeElement.dataset.cell) element.querySelector(".report .verdict").scrollIntoView({ block: "nearest" });
  });
  element.addEventListener("toggle", draw, true);
  new ResizeObserver(() => { clearTimeout(waiting); waiting = setTimeout(draw, 150); }).observe(element);
}
