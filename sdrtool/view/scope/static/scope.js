// The connection to the server. It asks for an update only when it has drawn the last one.

import { Panel } from "./panel.js";

const RETRY_MS = 700;
const main = document.querySelector("main");
const status = document.querySelector("#connection");
const hold = document.querySelector("#hold");
let panels = new Map();
let socket;

const isHeld = () => hold.ariaPressed === "true";

function send(text) {
  if (socket.readyState === WebSocket.OPEN) socket.send(text);
}

function askForNext() {
  if (!isHeld()) send("next");
}

// The news has a pair for each panel: what it is, and its picture if that has changed.
function show(news) {
  const newPanel = ({ id, name }) =>
    new Panel(name, (key, value) => send(JSON.stringify([id, key, value])));
  panels = new Map(news.map(([about]) => [about.id, panels.get(about.id) ?? newPanel(about)]));
  const roots = [...panels.values()].map((panel) => panel.root);
  const areInPlace =
    roots.length === main.children.length && roots.every((root, i) => root === main.children[i]);
  if (!areInPlace) main.replaceChildren(...roots);
  for (const [about, picture] of news) panels.get(about.id).update(about.live, picture);
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/pictures`);
  socket.onopen = () => {
    status.textContent = "connected";
    // This may be another server, with numbers of its own.
    panels = new Map();
    send("next");
  };
  socket.onmessage = ({ data }) => {
    show(JSON.parse(data));
    requestAnimationFrame(askForNext);
  };
  socket.onclose = () => {
    status.textContent = "no connection; trying again";
    panels.forEach((panel) => panel.update(false, null));
    setTimeout(connect, RETRY_MS);
  };
}

hold.addEventListener("click", () => {
  hold.ariaPressed = String(!isHeld());
  askForNext();
});
addEventListener("resize", () => panels.forEach((panel) => panel.draw()));
connect();
