// The page: its connection to the server, the top bar, the notices, and which screen is in view.
import { obey, redraw } from "./html.js";

const byId = id => document.getElementById(id);
const links = [...document.querySelectorAll("#bar nav a")];
const mounted = new Map(), listeners = new Map(), waiting = new Map();
const readOnly = document.body.dataset.readOnly === "1";
let socket, count = 0, shell = { plant: new URLSearchParams(location.search).get("plant") ?? "" };

function tell(text, tone = "good") {
  const notices = byId("notices");
  for (const old of notices.children) if (old.firstChild.textContent === text) old.remove();
  const notice = document.createElement("div"), words = document.createElement("span"), close = document.createElement("button");
  notice.className = `notice ${tone}`;
  words.textContent = text;
  close.textContent = "×";
  close.ariaLabel = "Dismiss";
  close.onclick = () => notice.remove();
  notice.append(words, close);
  notices.append(notice);
  if (notices.children.length > 3) notices.firstChild.remove();
  setTimeout(() => notice.remove(), tone === "good" ? 4000 : 20000);
}

function call(screen, action, values = {}, redraws = false) {
  return new Promise((resolve, reject) => {
    if (socket.readyState !== WebSocket.OPEN) return reject(new Error("not connected"));
    waiting.set(++count, { resolve, reject });
    document.body.dataset.calls = waiting.size;
    socket.send(JSON.stringify({ id: count, screen, action, arguments: values, redraws }));
  });
}

function linkOf(name) {
  return {
    readOnly, tell,
    call: (action, values, redraws) => call(name, action, values, redraws),
    callShell: (action, values) => call("", action, values, true),
    on: listener => listeners.set(name, [...(listeners.get(name) ?? []), listener]),
    style: path => new Promise(onload => document.head.append(
      Object.assign(document.createElement("link"), { rel: "stylesheet", href: `static/${path}`, onload }))),
  };
}

const inView = () => links.find(link => link.hash === location.hash) ?? links[0];

async function open(isNew = false) {
  const link = inView(), name = link.hash.slice(1);
  for (const other of links) {
    other.ariaCurrent = other === link ? "page" : null;
    byId(other.hash.slice(1)).hidden = other !== link;
  }
  if (!mounted.has(name)) {
    mounted.set(name, import(`../${link.dataset.script}`).then(module => module.mount(byId(name), linkOf(name))));
  }
  await mounted.get(name);
  if (link === inView() || isNew) {
    await call("", "open", { screen: name, plant: isNew ? shell.plant : "", is_new: isNew }, true).catch(() => {});
  }
}

function showShell(next) {
  shell = next;
  sessionStorage.tab = shell.tab;
  redraw(byId("chooser"), shell.chooser);
  redraw(byId("choices"), shell.choices);
  redraw(byId("jobs"), shell.jobs);
  document.title = shell.plant ? `${shell.plant} · olefin` : "olefin";
  showAddress();
}

// Without the token, so that neither a bookmark nor a look over the shoulder gives it away.
function showAddress() {
  const query = shell.plant ? `?${new URLSearchParams({ plant: shell.plant })}` : "";
  if (location.search !== query) history.replaceState(null, "", location.pathname + query + location.hash);
}

function receive(message) {
  if ("reply" in message) {
    const { resolve, reject } = waiting.get(message.reply);
    waiting.delete(message.reply);
    document.body.dataset.calls = waiting.size;
    if ("error" in message) {
      tell(message.error, "bad");
      reject(new Error(message.error));
    } else resolve(message.value);
  } else if (message.shell) showShell(message.shell);
  else if (message.screen) listeners.get(message.screen)?.forEach(listener => listener(message.message));
  else tell(message.notice, message.tone);
}

function connect() {
  // A duplicated tab has the same storage, and must not take the first one's place.
  const isBack = Boolean(socket) || performance.getEntriesByType("navigation")[0]?.type === "reload";
  const address = new URL(`ws?tab=${sessionStorage.tab ?? ""}${isBack ? "&back=1" : ""}`, location.href);
  socket = new WebSocket(address.href.replace(/^http/, "ws"));
  socket.onopen = () => { byId("offline").hidden = true; open(true); };
  socket.onmessage = event => receive(JSON.parse(event.data));
  socket.onclose = () => {
    for (const { reject } of waiting.values()) reject(new Error("not connected"));
    waiting.clear();
    byId("offline").textContent = "The server does not answer, so what you see may be out of date. If it was started again, open its new link.";
    byId("offline").hidden = false;
    setTimeout(connect, 2000);
  };
}

obey(byId("bar"), { ...linkOf(""), call: (action, values) => call("", action, values, true) });
addEventListener("hashchange", () => open());
addEventListener("beforeunload", event => shell.has_unsaved && event.preventDefault());
addEventListener("keydown", event => {
  const link = event.altKey && !event.ctrlKey && links[Number(event.code.replace("Digit", "")) - 1];
  if (link) {
    event.preventDefault();
    link.focus();
    link.click();
  } else if (event.key === "Escape") byId("notices").replaceChildren();
});
showAddress();
connect();
