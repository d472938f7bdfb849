// The diagram: it draws a scene that the server laid out, pans and zooms, and lets a pipe be drawn with the mouse.
import { html, svg } from "./elements.js";

const LINE = 14, MARGIN = 12, LEAST_READABLE = 0.55, LARGEST_FIT = 1.2;
const WAYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function texts({ lines, at: [x, y] }) {
  return lines.map((line, k) => svg("text", { x, y: y + LINE * (k - (lines.length - 1) / 2) + 4, class: k ? "rest" : "first" }, line));
}

function frame({ at: [x, y], size: [width, height] }, more) {
  return svg("rect", { x: x - width / 2, y: y - height / 2, width, height, ...more });
}

function drawnPipe(pipe, isAcross) {
  const axis = isAcross ? 0 : 1, tip = pipe.points.at(-1), way = Math.sign(tip[axis] - pipe.points[0][axis]) || 1;
  const points = pipe.points.map((point) => point.with(axis, way * Math.min(way * point[axis], way * tip[axis] - 6)));
  const bend = (from, to, own) => own.with(axis, (from[axis] + to[axis]) / 2);
  const d = `M${points[0]}` + points.slice(1).map((to, k) => `C${bend(points[k], to, points[k])} ${bend(points[k], to, to)} ${to}`).join("");
  const head = isAcross ? `M${tip}l${-8 * way} 4.4v-8.8z` : `M${tip}l4.4 ${-8 * way}h-8.8z`;
  return svg("g", { class: ["pipe", ...pipe.marks].join(" "), "data-id": pipe.id },
    svg("path", { d, class: "reach" }),
    svg("path", { d, class: "line", "stroke-width": 1.2 + 2.4 * pipe.share }),
    svg("path", { d: head, class: "head" }));
}

function drawnLabel(pipe) {
  return pipe.lines.length > 0 && svg("g", { class: ["label", ...pipe.marks].join(" "), "data-id": pipe.id },
    svg("title", {}, pipe.title), frame(pipe, { rx: 3 }), texts(pipe));
}

function drawnBox(box, isAcross, canEdit) {
  const [x, y] = box.at, [width, height] = box.size;
  const port = (side, way, ends) => {
    const isOpen = box.marks.includes(`open-${side}`);
    if (!isOpen && !(canEdit && ends.length)) return false;
    const [cx, cy] = isAcross ? [x + (way * width) / 2, y] : [x, y + (way * height) / 2];
    return svg("g", { class: `port ${side}${isOpen ? " is-open" : ""}`, "data-side": canEdit && ends.length > 0 && side },
      svg("circle", { cx, cy, r: 11, class: "reach" }), svg("circle", { cx, cy, r: 5 }));
  };
  const badge = (box.marks.includes("error") || box.marks.includes("warning")) &&
    svg("g", { class: "flag", transform: `translate(${x + width / 2 - 2} ${y - height / 2 + 1})` }, svg("circle", { r: 7 }), svg("text", { y: 4 }, "!"));
  return svg("g", { class: ["box", box.shape, ...box.marks].join(" "), "data-box": box.id, "data-id": box.selects || box.id },
    svg("title", {}, box.title),
    box.shape === "section" && frame({ at: [x + 4, y + 4], size: box.size }, { rx: 6, class: "behind" }),
    frame(box, { rx: box.shape === "unit" || box.shape === "section" ? 6 : Math.min(height / 2, 13), class: box.lines.length ? "body" : "body dot" }),
    texts(box), port("inlet", -1, box.inlets), port("outlet", 1, box.outlets), badge);
}

// `on` has select(id), open(id), remove(), hint(side) and join(from, to, point), where either box may be null.
export class Canvas {
  constructor(on) {
    this.on = on;
    this.sheet = svg("g");
    this.picture = svg("svg", { "aria-hidden": "true" }, this.sheet);
    const label = "Diagram. The arrow keys choose a box, Delete removes it, and + and - zoom";
    this.element = html("div", { class: "canvas", tabindex: 0, role: "application", "aria-label": label }, this.picture);
    this.scene = { boxes: [], pipes: [], size: [0, 0] };
    this.view = { x: 0, y: 0, scale: 1 };
    this.isFitted = true; // until the user pans or zooms
    this.element.addEventListener("pointerdown", (event) => this.press(event));
    this.element.addEventListener("keydown", (event) => this.key(event));
    this.element.addEventListener("dblclick", () => this.selected && on.open(this.selected));
    this.element.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / (event.deltaMode ? 20 : 500)), this.inWindow(event));
    }, { passive: false });
    new ResizeObserver(() => this.isFitted && this.fit(LEAST_READABLE)).observe(this.element);
  }

  draw(scene, canEdit, isNew) {
    const before = this.scene;
    this.scene = scene;
    this.sheet.replaceChildren(
      ...scene.pipes.map((pipe) => drawnPipe(pipe, scene.across)),
      ...scene.pipes.map(drawnLabel).filter(Boolean),
      ...scene.boxes.map((box) => drawnBox(box, scene.across, canEdit)));
    if (isNew || this.isFitted) this.fit(LEAST_READABLE);
    else this.hold(before);
  }

  // An edit lays all out anew. What is selected, or else the box nearest the middle, stays where it was in the window.
  hold(before) {
    const now = new Map([...this.scene.pipes, ...this.scene.boxes].map((own) => [own.id, own.at]));
    const { x, y, scale } = this.view, { clientWidth: wide, clientHeight: high } = this.element;
    const distance = ({ id, at }) => (id === this.selected ? -1 : Math.hypot(x + scale * at[0] - wide / 2, y + scale * at[1] - high / 2));
    const [anchor] = [...before.boxes, ...before.pipes].filter((own) => now.has(own.id)).sort((a, b) => distance(a) - distance(b));
    if (anchor) this.move({ x: x + scale * (anchor.at[0] - now.get(anchor.id)[0]), y: y + scale * (anchor.at[1] - now.get(anchor.id)[1]), scale });
  }

  select(id) {
    this.selected = id;
    const joined = new Set(this.scene.pipes.filter((pipe) => pipe.ends.includes(id)).map((pipe) => pipe.id));
    for (const { classList, dataset } of this.sheet.children) {
      classList.toggle("selected", dataset.id === id);
      classList.toggle("joined", joined.has(dataset.id));
    }
  }

  // Brings what is selected into view, if it is not.
  reveal() {
    const own = [...this.scene.boxes, ...this.scene.pipes].find((other) => other.id === this.selected);
    if (!own) return;
    const { x, y, scale } = this.view, { clientWidth: wide, clientHeight: high } = this.element;
    const [left, top] = [x + scale * own.at[0], y + scale * own.at[1]];
    if (left > MARGIN && left < wide - MARGIN && top > MARGIN && top < high - MARGIN && scale >= LEAST_READABLE) return;
    const near = Math.max(scale, 0.9);
    this.move({ x: wide / 2 - near * own.at[0], y: high / 2 - near * own.at[1], scale: near });
  }

  // A diagram that would be too small to read starts at its beginning instead.
  fit(least = 0) {
    const { clientWidth: wide, clientHeight: high } = this.element, [width, height] = this.scene.size;
    if (!wide) return;
    const whole = Math.min((wide - 2 * MARGIN) / width, (high - 2 * MARGIN) / height, LARGEST_FIT);
    const scale = whole < least ? 0.85 : whole;
    const start = (room, length, isAlong) => (isAlong && scale * length > room ? MARGIN : (room - scale * length) / 2);
    this.move({ x: start(wide, width, this.scene.across), y: start(high, height, !this.scene.across), scale });
    this.isFitted = true;
  }

  move(view) {
    this.view = view;
    this.isFitted = false;
    this.sheet.setAttribute("transform", `translate(${view.x} ${view.y}) scale(${view.scale})`);
  }

  zoom(factor, [left, top] = [this.element.clientWidth / 2, this.element.clientHeight / 2]) {
    const { x, y, scale: before } = this.view, scale = Math.min(Math.max(before * factor, 0.04), 3);
    this.move({ x: left - ((left - x) * scale) / before, y: top - ((top - y) * scale) / before, scale });
  }

  inWindow(event) {
    const { left, top } = this.element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  boxOf(element) {
    return this.scene.boxes.find((box) => box.id === element?.closest("[data-box]")?.dataset.box) ?? null;
  }

  press(event) {
    if (event.button !== 0) return;
    const box = this.boxOf(event.target), start = this.inWindow(event), view = this.view;
    const id = event.target.closest("[data-id]")?.dataset.id ?? "";
    const port = event.target.closest("[data-side]") ?? (box?.shape === "open" && event.target.closest("[data-box]").querySelector("[data-side]"));
    const side = port ? port.dataset.side : "", line = svg("path", { class: "drawing" });
    const under = (own) => this.boxOf(document.elementFromPoint(own.clientX, own.clientY));
    const stop = new AbortController(), listen = (name, act) => addEventListener(name, act, { signal: stop.signal });
    let hasMoved = false;
    const end = () => {
      stop.abort();
      line.remove();
      delete this.element.dataset.drawing;
      this.on.hint("");
    };
    listen("pointermove", (own) => {
      const [x, y] = this.inWindow(own);
      if (!hasMoved && Math.hypot(x - start[0], y - start[1]) < 5) return;
      if (!hasMoved && side) {
        this.picture.append(line);
        this.element.dataset.drawing = side;
        this.on.hint(side);
      }
      hasMoved = true;
      if (side) line.setAttribute("d", `M${start}L${x} ${y}`);
      else this.move({ ...view, x: view.x + x - start[0], y: view.y + y - start[1] });
    });
    listen("pointerup", (own) => {
      const other = under(own), isInside = this.element.contains(document.elementFromPoint(own.clientX, own.clientY));
      end();
      if (!hasMoved) this.on.select(id);
      else if (side && isInside && other?.id !== box.id) {
        this.on.join(...(side === "outlet" ? [box, other] : [other, box]), [own.clientX, own.clientY]);
      }
    });
    listen("pointercancel", end);
    listen("keydown", (own) => own.key === "Escape" && end());
  }

  key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const acts = {
      "+": () => this.zoom(1.25), "=": () => this.zoom(1.25), "-": () => this.zoom(0.8), 0: () => this.fit(),
      Delete: this.on.remove, Backspace: this.on.remove, Escape: () => this.element.dataset.drawing || this.on.select(""),
      Enter: () => this.on.open(this.selected),
    };
    const act = event.key in WAYS ? () => this.step(WAYS[event.key]) : acts[event.key];
    if (!act) return;
    event.preventDefault();
    act();
  }

  // To the nearest box in a direction, where a step sideways counts double.
  step([dx, dy]) {
    const boxes = this.scene.boxes.filter((box) => !box.selects);
    const from = [...boxes, ...this.scene.pipes].find((own) => own.id === this.selected);
    const cost = ({ at: [x, y] }) => {
      const [along, aside] = [(x - from.at[0]) * dx + (y - from.at[1]) * dy, (x - from.at[0]) * dy + (y - from.at[1]) * dx];
      return along > 1 ? along + 2 * Math.abs(aside) : Infinity;
    };
    const next = from ? boxes.filter((box) => cost(box) < Infinity).sort((a, b) => cost(a) - cost(b))[0] : boxes[0];
    if (next) this.on.select(next.id);
  }
}
