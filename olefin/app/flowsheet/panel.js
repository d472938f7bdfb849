// The side panel: it draws the server's blocks, and knows nothing of plants or networks.
// An answer may come while the user types or clicks elsewhere in it, so a block that has not changed keeps its element,
// and one that has keeps what was typed.
import { html } from "./elements.js";

let count = 0;
const controls = (element) => [...element.querySelectorAll("input, select, textarea")];
const breakable = (name) => name.split(/(?<=[._])/).flatMap((part, k) => (k ? [html("wbr"), part] : [part]));
const keyOf = (block) => JSON.stringify([block.is, block.key ?? block.file ?? block.command ?? block.title ?? block.words ?? ""]);

// `on` has send(command), which gives a promise of whether it was taken, and select(id).
export class Blocks {
  constructor(element, on) {
    this.element = element;
    this.on = on;
  }

  show(blocks, place, canEdit) {
    const focused = this.element.contains(document.activeElement) && document.activeElement;
    if (place !== this.place || canEdit !== this.canEdit) {
      this.isDrawing = true;
      this.element.replaceChildren();
      this.element.scrollTop = 0;
    }
    Object.assign(this, { place, canEdit, isDrawing: true, focus: focused });
    this.fill(this.element, blocks);
    if (this.focus?.isConnected && this.focus !== document.activeElement) this.focus.focus({ preventScroll: true });
    this.isDrawing = false;
  }

  fill(parent, blocks) {
    const old = new Map([...parent.children].map((element) => [element.key, element]));
    const wanted = blocks.filter((block) => this.canEdit || block.is !== "action" || block.command.op === "view").map((block) => {
      const key = keyOf(block), before = old.get(key), state = JSON.stringify({ ...block, blocks: undefined });
      old.delete(key);
      const element = before?.state === state ? before : this[block.is](block, before);
      if (before && element !== before && block.is !== "group") this.carry(before, element);
      Object.assign(element, { key, state });
      if (block.is === "group") this.fillGroup(element, block.blocks);
      return element;
    });
    for (const element of [...parent.children]) if (!wanted.includes(element)) element.remove();
    wanted.forEach((element, k) => parent.children[k] === element || parent.insertBefore(element, parent.children[k] ?? null));
  }

  // A plant has hundreds of tags, so a group is filled only once it is open.
  fillGroup(element, blocks) {
    element.blocks = blocks;
    if (element.open) this.fill(element.querySelector(".inside"), blocks);
  }

  carry(before, after) {
    const now = controls(after);
    controls(before).forEach((old, k) => {
      if (!now[k]) return;
      if (old.value !== old.sent && old.tagName === now[k].tagName) now[k].value = old.value;
      if (now[k].selectedIndex === -1) now[k].selectedIndex = 0;
      if (old === this.focus) this.focus = now[k];
    });
    if (before.tagName === "DETAILS") after.open = before.open;
  }

  control({ text = "", usual = "", hints = [], options, choices }, label) {
    const pairs = options ?? choices?.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
    const list = hints.length > 0 && html("datalist", { id: `words-${count++}` }, hints.map((value) => html("option", { value })));
    const control = pairs
      ? html("select", { "aria-label": label }, pairs.map(([value, words]) => html("option", { value }, words)))
      : html("input", { "aria-label": label, placeholder: usual, list: list && list.id, spellcheck: "false", autocomplete: "off" });
    if (!pairs || pairs.some(([value]) => value === text)) control.value = text;
    control.sent = control.value;
    control[pairs ? "disabled" : "readOnly"] = !this.canEdit;
    return [control, list];
  }

  field(block) {
    const options = block.choices ? [["", block.usual ? `${block.usual} (default)` : ""], ...block.choices.map((own) => [own, own])] : block.options;
    const usual = block.usual || block.otherwise;
    const [value, list] = this.control({ ...block, options, usual }, block.label);
    const [sigma] = "sigma" in block ? this.control({ text: block.sigma, usual: (!block.text && block.usual_sigma) || "sigma" }, `${block.label}, sigma`) : [];
    const both = [value, sigma].filter(Boolean);
    const commit = async () => {
      if (this.isDrawing || both.every((own) => own.value === own.sent)) return;
      const before = both.map((own) => own.sent), isPrior = Boolean(sigma?.value.trim());
      const isCleared = !value.value.trim() && value.sent !== "";
      both.forEach((own) => (own.sent = own.value));
      const command = block.command ?? { op: "set", key: block.key, reads: block.reads, words: block.words ?? [], instead: block.instead ?? [] };
      const answer = { [block.answer ?? "text"]: value.value || (isPrior && !isCleared ? block.usual : "") };
      if (!(await this.on.send({ ...command, ...answer, ...(isPrior && !isCleared && { sigma: sigma.value }) }))) {
        both.forEach((own, k) => (own.value = own.sent = before[k]));
      }
    };
    for (const own of both) {
      own.addEventListener("change", commit);
      own.addEventListener("blur", commit);
      own.addEventListener("keydown", (event) => {
        if (event.key === "Enter") commit();
        if (event.key === "Escape") own.value = own.sent;
      });
    }
    value.id = `field-${count++}`;
    value.setAttribute("aria-invalid", Boolean(block.fault || block.missing));
    const doc = [block.doc, block.unit && (sigma ? `Write it with a unit, such as ${block.unit}` : `In ${block.unit}`)].filter(Boolean).join(". ");
    if (block.missing && !value.placeholder) value.placeholder = block.unit ? `needed, as in ${block.unit}` : "needed";
    return html("div", { class: "entry", title: doc || null },
      html("label", { for: value.id }, block.label), html("div", { class: "boxes" }, value, list, sigma, this.remover(block)),
      block.fault && html("p", { class: "fault" }, block.fault));
  }

  remover(block) {
    const command = block.remove ?? (block.removable && { op: "set", key: block.key });
    const onclick = (event) => (event.preventDefault(), this.on.send(command));
    return command && this.canEdit && html("button", { class: "remover", "aria-label": `Remove ${block.label}`, title: "Remove", onclick }, "×");
  }

  group(block, before) {
    const summary = html("summary", { title: block.doc || null }, html("span", { class: "name" }, block.label), html("span", { class: "about" }, block.summary ?? ""), this.remover(block));
    const inside = before?.querySelector(".inside") ?? html("div", { class: "inside" });
    const element = html("details", { class: "group", open: Boolean(block.open || before?.open) },
      summary, block.doc && html("p", { class: "remark" }, block.doc), block.fault && html("p", { class: "fault" }, block.fault), inside);
    element.addEventListener("toggle", () => this.fillGroup(element, element.blocks));
    return element;
  }

  action(block) {
    const asks = block.asks.map((ask) => [ask, ...this.control(ask, ask.label)]);
    const onsubmit = async (event) => {
      event.preventDefault();
      const answers = Object.fromEntries(asks.map(([ask, control]) => [ask.name, control.value]));
      const boxes = asks.map(([, control]) => control).filter((control) => control.tagName === "INPUT");
      boxes.forEach((control) => (control.value = control.sent));
      if (await this.on.send({ ...block.command, ...answers })) return controls(form).find((own) => own.tagName === "INPUT")?.focus();
      asks.forEach(([ask, control]) => (control.value = answers[ask.name]));
    };
    const isInline = !block.title;
    if (isInline) asks.forEach(([ask, control]) => (control.placeholder = ask.label.toLowerCase()));
    const rows = asks.map(([ask, control, list]) => (isInline ? [control, list] : html("label", {}, html("span", {}, ask.label), control, list)));
    const form = html("form", { class: isInline ? "inline" : "asks", "aria-label": block.title || null, onsubmit }, rows.flat(), html("button", { class: block.tone ?? null }, block.verb));
    return isInline ? form : html("details", { class: "action", open: !block.folded }, html("summary", {}, block.title), form);
  }

  table(block) {
    const isNumber = block.headers.map((header) => header.startsWith(">"));
    const cells = (tag, row) => row.map((cell, k) => html(tag, { class: isNumber[k] ? "number" : k ? "word" : null }, k ? cell : breakable(cell)));
    return html("section", { class: "values" }, html("h3", {}, block.title),
      html("table", {}, html("thead", {}, html("tr", {}, cells("th", block.headers.map((header) => header.replace(/^>/, ""))))),
        html("tbody", {}, block.rows.map((row, k) => html("tr", { class: block.flagged.includes(k) ? "flagged" : null }, cells("td", row))))),
      block.remark && html("p", { class: "remark" }, block.remark));
  }

  headline({ verdict, word, words, tiles, source }) {
    const tile = ([label, value, detail, tone]) => html("div", { class: tone || null, title: detail || null }, html("dt", {}, label), html("dd", {}, value));
    return html("section", { class: "headline" },
      html("a", { href: "#advice", class: verdict }, html("strong", {}, word), `${words} `, html("span", {}, "Read why")),
      html("dl", {}, tiles.map(tile)), source && html("p", { class: "remark" }, `Readings: ${source}`));
  }

  text(block) {
    const area = html("textarea", { "aria-label": block.file, spellcheck: "false", wrap: "off", readonly: !this.on.canWrite });
    area.value = block.text;
    area.sent = area.value;
    const commit = async () => {
      if (this.isDrawing || area.value === area.sent) return;
      const before = area.sent;
      area.sent = area.value;
      if (!(await this.on.send({ op: "text", file: block.file, text: area.value }))) area.sent = before;
    };
    area.addEventListener("blur", commit);
    const remark = this.on.canWrite && html("p", { class: "remark" }, "As it would be saved. What you type counts when you leave the box.");
    return html("section", { class: "text" }, html("h3", {}, block.file), remark, area);
  }

  jumps(block) {
    return html("ul", { class: "jumps" }, block.rows.map(({ words, id }) => html("li", {}, html("button", { onclick: () => this.on.select(id) }, words))));
  }

  note(block) {
    return html("p", { class: block.tone === "bad" ? "fault" : "remark" }, block.words);
  }

  heading(block) {
    return html("h3", {}, block.words);
  }
}
