// The flowsheet screen: a toolbar, the diagram with its checks, and the side panel. The server holds all the state.
import { Canvas } from "./canvas.js";
import { html, inWords, popup } from "./elements.js";
import { Blocks } from "./panel.js";

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const below = (button) => ((own) => [own.left, own.bottom + 6])(button.getBoundingClientRect());
const HINTS = {
  plant: { outlet: "Drop it on a unit to lay a pipe, or on the background to sell it.", inlet: "Drop it on the unit that feeds this one." },
  network: { outlet: "Drop it on a node, or on the background for a stream that leaves.", inlet: "Drop it on a node, or on the background for a stream that enters." },
};
const TAB_FOR = { prices: "Prices", tags: "Tags", limits: "Limits", pipes: "Settings" };

export async function mount(element, link) {
  await link.style("flowsheet/screen.css");
  let state = { file: "" }, drawn = "";
  const call = (name, given = {}) => link.call(name, given).then(() => true, () => false);
  const canEdit = () => !link.readOnly && Boolean(state.file) && !state.locked;
  const send = ({ op, ...given }) => (op === "view" ? call(op, given) : call("change", { op, arguments: given }));
  const select = (id, tab = null) => (canvas.select(id), call("select", { id, tab }));
  const button = (words, onclick, more = {}) => html("button", { type: "button", onclick, ...more }, words);

  // Where a box has several ports, the user says which.
  const chosen = (ends, point, words) => new Promise((resolve) => {
    if (ends.length === 1) return resolve(ends[0]);
    const box = popup(element, point, words, html("h3", {}, words), html("div", { class: "choices" }, ends.map((end) => button(end, () => (box.hidePopover(), resolve(end))))));
  });

  async function join(from, to, point) {
    const isEnd = (box) => !box || (state.isNetwork && box.shape === "end");
    if (isEnd(from) && !state.isNetwork) return;
    if (!isEnd(from) && !from.outlets.length) return link.tell(`${from.lines[0]} has no free outlet.`, "caution");
    if (!isEnd(to) && !to.inlets.length) return link.tell(`${to.lines[0]} has no inlet.`, "caution");
    const source = isEnd(from) ? "" : await chosen(from.outlets, point, "From which outlet?");
    send({ op: "join", source, target: isEnd(to) ? "" : await chosen(to.inlets, point, "To which inlet?") });
  }

  const canvas = new Canvas({
    select, join,
    remove: () => canEdit() && state.selected && !state.section && send({ op: "remove", id: state.selected }),
    hint: (side) => (said.textContent = HINTS[state.isNetwork ? "network" : "plant"][side] ?? ""),
    open(id) {
      if (canvas.scene.boxes.some((box) => box.id === id && box.shape === "section")) call("view", { section: id.slice("unit:".length) });
      else tabs.querySelector("[aria-selected=true]")?.focus();
    },
  });

  function offerPalette() {
    const add = (kind) => button(inWords(kind), () => (box.hidePopover(), send({ op: "add", kind })));
    const families = state.palette.map(([title, kinds]) => html("section", {}, html("h3", {}, title), html("div", { class: "choices" }, kinds.map(add))));
    const box = popup(element, below(tools.add), "Palette", html("div", { class: "palette" }, families));
  }

  function askName(anchor, title, verbs) {
    const name = html("input", { "aria-label": "File name", required: true, spellcheck: "false" });
    const onsubmit = async (event) => {
      event.preventDefault();
      if (await verbs[event.submitter.value](name.value)) box.hidePopover();
    };
    const buttons = Object.keys(verbs).map((value) => html("button", { value }, value));
    const box = popup(element, below(anchor), title, html("form", { onsubmit }, html("h3", {}, title), html("label", {}, "File name", name), html("div", { class: "verbs" }, buttons)));
  }

  const offerNew = (event) => askName(event.currentTarget, "Start from nothing", {
    "New plant": (name) => call("new", { name, is_network: false }),
    "New network": (name) => call("new", { name, is_network: true }),
  });
  const offerCopy = (event) => askName(event.currentTarget, "Save under another name", { "Save a copy": (name) => call("save_as", { name }) });
  const solve = async () => (!state.isChanged || (await call("save"))) && call("solve");

  const tools = {
    add: button("Add…", offerPalette),
    undo: button("Undo", () => call("undo")),
    redo: button("Redo", () => call("redo")),
    new: button("New…", offerNew),
    copy: button("Save as…", offerCopy),
    save: button("Save", () => call("save"), { title: "Ctrl+S" }),
    solve: button("Solve", solve, { class: "primary" }),
  };
  const names = html("datalist", { id: "flowsheet-places" });
  const find = html("input", { type: "search", list: names.id, placeholder: "Find", "aria-label": "Find", autocomplete: "off", onchange() {
    const text = find.value.trim().toLowerCase(), places = state.places.map(([id, words]) => [id, words.toLowerCase()]);
    const found = places.find(([, words]) => words === text) ?? places.find(([, words]) => words.includes(text));
    if (!text) return;
    if (!found) return link.tell(`Nothing here is called ${find.value}.`, "caution");
    find.value = "";
    select(found[0]);
  } });
  const said = html("span", { class: "said", role: "status" });
  const writing = (...own) => (link.readOnly ? [] : own);
  const toolbar = html("div", { class: "tools" }, writing(tools.add, tools.undo, tools.redo), find, names, said, writing(tools.new, tools.copy, tools.save), tools.solve);
  const banner = html("div", { class: "obstacle", hidden: true }), caption = html("div", { class: "caption" }), empty = html("div", { class: "nothing" });
  const zoom = html("div", { class: "zoom" },
    button("−", () => canvas.zoom(0.8), { "aria-label": "Zoom out" }), button("+", () => canvas.zoom(1.25), { "aria-label": "Zoom in" }),
    button("Fit", () => canvas.fit()), button("Turn", () => ((canvas.isFitted = true), call("turn")), { title: "Draw it across or downwards" }));
  const verdict = html("summary"), findings = html("ul");
  const checks = html("details", { class: "checks" }, verdict, findings);
  const title = html("header"), tabs = html("div", { class: "tabs", role: "tablist" }), own = html("div", { class: "own" }), body = html("div", { class: "blocks", role: "tabpanel" });
  const blocks = new Blocks(body, { send, select, canWrite: !link.readOnly });
  const help = html("p", { class: "help" });
  body.addEventListener("focusin", (event) => (help.textContent = event.target.closest(".entry")?.title ?? ""));
  const panel = html("aside", { "aria-label": "Details" }, title, own, tabs, body, help);
  const stage = html("div", { class: "stage" }, banner, html("div", { class: "legend" }, caption, zoom), html("div", { class: "board" }, canvas.element, empty), checks);
  element.append(html("div", { class: "editor" }, toolbar, stage, panel));

  document.addEventListener("keydown", (event) => {
    if (element.hidden || link.readOnly || !state.file || !(event.ctrlKey || event.metaKey)) return;
    const key = event.key.toLowerCase(), focused = document.activeElement;
    const isTyping = focused.matches("input, textarea") && focused.value !== (focused.sent ?? "");
    const name = key === "s" ? "save" : isTyping ? "" : key === "y" || (key === "z" && event.shiftKey) ? "redo" : key === "z" ? "undo" : "";
    if (!name) return;
    event.preventDefault();
    if (isTyping) focused.dispatchEvent(new Event("blur"));
    call(name);
  });

  // A part is made again only if what it shows has changed, so that it keeps the focus.
  function update(part, shown, make) {
    if (part.shown === (shown = JSON.stringify(shown))) return;
    const hadFocus = part.contains(document.activeElement);
    part.shown = shown;
    part.replaceChildren(...[make()].flat(2).filter(Boolean));
    if (hadFocus) (part.querySelector("[aria-selected=true]") ?? canvas.element).focus();
  }

  function showTools() {
    tools.add.disabled = !canEdit();
    for (const name of ["undo", "redo"]) Object.assign(tools[name], { disabled: !state[name], title: state[name] ?? "" });
    tools.save.disabled = tools.copy.disabled = find.disabled = !state.file;
    tools.save.classList.toggle("primary", Boolean(state.isChanged));
    tools.solve.classList.toggle("primary", !state.isChanged);
    tools.solve.disabled = !state.file || state.isBusy;
    tools.solve.textContent = state.isChanged ? "Save and solve" : "Solve";
    if (state.said) said.textContent = state.said;
    banner.hidden = !(state.isOvertaken || state.failure || (state.locked && !link.readOnly));
    update(banner, [state.isOvertaken, state.locked, state.failure], () => state.isOvertaken
      ? [html("span", {}, "Someone else has changed this file since you opened it."), button("Save mine as…", offerCopy), button("Take theirs", () => call("discard"))]
      : [html("span", {}, state.failure ? `The study gave no answer. ${state.failure}` : state.locked ?? ""), state.canUpgrade && !link.readOnly && button("Convert to format 2", () => send({ op: "upgrade" }))]);
  }

  function showCaption() {
    const has = (mark) => [...state.scene.boxes, ...state.scene.pipes].some((one) => one.marks.includes(mark));
    const keys = Object.entries({ suspect: "suspect meter", limit: "a limit binds at the optimum" }).filter(([mark]) => has(mark));
    const hasSection = state.scene.boxes.some((box) => box.shape === "section");
    update(caption, [state.section, state.caption, state.isStale, keys, hasSection, state.isNetwork, !state.scene.pipes.length], () => [
      state.section && [button("← Plant", () => call("view", { section: "" })), html("strong", {}, state.section)],
      state.isStale && html("span", { class: "old" }, "Out of date"),
      html("span", {}, [state.caption || (state.scene.pipes.length ? (state.isNetwork ? "Readings and tags, as the table has them. Solve reconciles them." : "Solve puts the flows on it.") : ""), hasSection ? "Double-click a section to look inside." : ""].join(" ")),
      keys.map(([mark, words]) => html("span", { class: `key ${mark}` }, words))]);
    stage.classList.toggle("is-stale", state.isStale);
    panel.classList.toggle("is-stale", state.isStale);
  }

  function showChecks() {
    const of = (level) => state.problems.filter((problem) => problem.level === level);
    const [errors, warnings, facts] = ["error", "warning", "ok"].map(of), missing = errors.filter((problem) => problem.is_missing).length;
    const level = errors.length ? "error" : state.isChecking ? "waiting" : warnings.length ? "warning" : "ok";
    const counts = [
      errors.length > missing && counted(errors.length - missing, "mistake"),
      missing && `${counted(missing, "degree")} of freedom open`,
      warnings.length && counted(warnings.length, "warning")].filter(Boolean).join(", ");
    const words = errors.length ? errors[0].words : state.isChecking ? "" : facts.slice(0, 2).map((fact) => fact.words).join(". ");
    checks.dataset.level = level;
    update(verdict, [level, counts, words], () => [html("strong", {}, level === "waiting" ? "Checking…" : counts || "No mistakes"), html("span", {}, words)]);
    const go = ({ owner, key }) => (key[0] === "prices" ? select("", "Prices") : select(owner, TAB_FOR[key[0]] ?? (key.length || state.isNetwork ? "Settings" : "Pipes")));
    const row = (problem) => html("li", { class: problem.level }, problem.owner || problem.key.length ? button(problem.words, () => go(problem)) : problem.words);
    update(findings, state.problems, () => state.problems.map(row));
  }

  function showPanel() {
    const { title: name, kind, tabs: all, tab } = state.panel;
    const mine = state.problems.filter((problem) => problem.owner === state.selected && problem.owner && (problem.key.length <= 2 || tab !== "Settings"));
    update(title, [name, kind, state.selected], () => [html("div", {}, html("h2", {}, name), html("span", {}, kind)),
      state.selected && button("×", () => select(""), { class: "remover", "aria-label": "Back to the whole", title: "Back to the whole" })]);
    update(own, mine, () => [mine.slice(0, 3).map((problem) => html("p", { class: `fault ${problem.level}` }, problem.words)), mine.length > 3 && html("p", { class: "remark" }, `and ${mine.length - 3} more`)]);
    update(tabs, [all, tab], () => all.map((one) => button(one, () => select(state.selected, one), { role: "tab", "aria-selected": String(one === tab) })));
    body.dataset.tab = tab;
    if (!body.contains(document.activeElement)) help.textContent = "";
    blocks.show(state.panel.blocks, JSON.stringify([state.file, state.selected, tab]), canEdit());
  }

  link.on((message) => {
    const before = state;
    state = message.file ? { ...before, ...message } : { file: "", fault: message.fault };
    if (state.file !== before.file) said.textContent = "";
    showTools();
    element.firstChild.classList.toggle("has-nothing", !state.file);
    const isBare = !state.file || !state.scene.boxes.length;
    empty.textContent = !isBare ? "" : !state.file ? state.fault ?? (link.readOnly ? "This folder has no plant." : "This folder has no plant yet. Press New to draw a plant or a balance network, or open Data to start from an example.")
      : state.locked ? state.problems[0]?.words ?? "" : link.readOnly ? "There is nothing to draw yet."
      : state.isNetwork ? "Press Add for a node. Then drag from its ports: to another node, or to the background for the surroundings."
      : "Press Add for a feed, a header, a furnace and a splitter or a recovery section. Then drag from each outlet to the next unit.";
    if (!state.file) return canvas.draw({ boxes: [], pipes: [], size: [0, 0] }, false, true);
    if (message.scene) {
      const place = JSON.stringify([state.file, state.section]);
      canvas.draw(state.scene, canEdit(), place !== drawn);
      update(names, state.places, () => state.places.map(([, value]) => html("option", { value })));
      drawn = place;
    }
    canvas.select(state.selected);
    if (state.selected !== before.selected || state.said) canvas.reveal();
    showCaption();
    showChecks();
    showPanel();
  });
}
