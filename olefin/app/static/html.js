// HTML from the server: drawn over what is there, and with its controls calling the server's actions.

// Nodes are kept where they can be, and with them the focus, the scrolling and whatever is being typed.
export function redraw(element, html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  mendChildren(element, template.content);
}

function mendChildren(have, want) {
  const old = [...have.childNodes], wanted = [...want.childNodes];
  wanted.forEach((node, k) => old[k] ? mend(old[k], node) : have.append(node));
  old.slice(wanted.length).forEach(node => node.remove());
}

function mend(have, want) {
  const differs = name => have.getAttribute?.(name) !== want.getAttribute?.(name);
  if (have.nodeName !== want.nodeName || ["data-key", "data-name", "type"].some(differs)) return have.replaceWith(want);
  if (have.nodeType !== Node.ELEMENT_NODE) {
    if (have.data !== want.data) have.data = want.data;
    return;
  }
  if (have.dataset.chart) { // plotly owns the rest of it
    have.dataset.chart = want.dataset.chart;
    have.style.height = want.style.height;
    return;
  }
  // A form's fields are the user's until it is sent. Any other control shows what the server holds.
  const isSame = !["data-with", "data-cell", "name"].some(differs) && have.defaultValue === want.defaultValue;
  const isOwn = isSame && (have.form || (have === document.activeElement && have.matches("[type=text], textarea")));
  const { value, checked } = want, isSelected = have === document.activeElement && have.matches("[data-cell]");
  for (const { name } of [...have.attributes]) if (!want.hasAttribute(name) && name !== "open") have.removeAttribute(name);
  for (const { name, value } of want.attributes) if (differs(name)) have.setAttribute(name, value);
  mendChildren(have, want);
  if (have.matches("input:not([type=file]), select, textarea") && !isOwn) {
    if (have.value !== value) have.value = value;
    if (isSelected) have.select();
    have.checked = checked;
  }
}

async function uploaded(input, link) {
  const [file] = input.files, limit = Number(document.body.dataset.uploadLimit);
  input.value = "";
  if (file.size > limit) throw new Error(`An upload may have ${limit / 1e6} MB at most. Copy a larger file into the folder.`);
  if (!input.accept.split(",").some(suffix => file.name.toLowerCase().endsWith(suffix))) {
    throw new Error(`${file.name}: only a table can be uploaded: ${input.accept.replaceAll(",", ", ")}`);
  }
  const response = await fetch(`upload?${new URLSearchParams({ name: input.dataset.into + file.name })}`, { method: "PUT", body: file });
  if (!response.ok) throw new Error(await response.text());
  const { name } = await response.json();
  link.tell(`It is in the folder as ${name}.`);
  return name;
}

export function obey(element, link) {
  const send = (control, more) => {
    const values = { ...JSON.parse(control.dataset.with ?? "{}"), ...more };
    const call = control.closest("[data-shell]") ? link.callShell : link.call;
    return call(control.dataset.do, values, true).catch(() => {}); // the notice has said why
  };
  element.addEventListener("click", ({ target }) => {
    const button = target.closest("button[data-do]");
    if (button && button.ariaDisabled !== "true") send(button);
  });
  element.addEventListener("change", ({ target }) => {
    if (!target.dataset.do) return;
    if (target.type !== "file") send(target, { value: target.type === "checkbox" ? target.checked : target.value });
    else if (target.files.length) uploaded(target, link).then(value => send(target, { value }), error => link.tell(error.message, "bad"));
  });
  element.addEventListener("submit", event => {
    event.preventDefault();
    send(event.target, { fields: Object.fromEntries(new FormData(event.target)) });
  });
}
