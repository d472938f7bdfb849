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
  link.on(html => { redraw(element, html); draw(); });
  element.addEventListener("toggle", draw, true);
  new ResizeObserver(() => { clearTimeout(waiting); waiting = setTimeout(draw, 150); }).observe(element);
}
