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

function show(news) {
  const newPanel = ({ id, name }) =>
    new Panel(name, (key, value) => send(JSON.stringify([id, key, value])));
  panels = new Map(news.map(([about]) => [about.id, panels.get(about.id) ?? newPanel(about)]));
  const roots = [...panels.values()].map((panel) => panel.root);
  if (roots.length !== main.children.length || roots.some((root, i) => root !== main.children[i])) {
    main.replaceChildren(...roots);
  }
  for (const [about, picture] of news) panels.get(about.id).update(about.live, picture);
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/pictures`);
  socket.onopen = () => {
    status.textContent = "connected";
    panels = new Map(); // this may be another server, with numbers of its own
    send("next");
  };
  socket.onmessage = ({ data }) => {
    show(JSON.parse(data));
    requestAnimationFrame(() => isHeld() || send("next"));
  };
  socket.onclose = () => {
    status.textContent = "no connection; trying again";
    panels.forEach((panel) => panel.update(false, null));
    setTimeout(connect, RETRY_MS);
  };
}

hold.addEventListener("click", () => {
  hold.ariaPressed = String(!isHeld());
  if (!isHeld()) send("next");
});
addEventListener("resize", () => panels.forEach((panel) => panel.draw()));
connect();
