// Wires the live picture, the address and the operator's clicks to the panels.

import { Detail } from "./details/detail.js";
import { byId, render } from "./dom.js";
import { Live } from "./live.js";
import { GridMap } from "./map/map.js";
import { act, identify, showOperator } from "./operator.js";
import { alarmsPanel, headlines, isUnseen } from "./panels/alarms.js";
import { banners } from "./panels/banner.js";
import { crewsPanel } from "./panels/crews.js";
import { clockFace, feedAges, siteTabs } from "./panels/header.js";
import { ordersPanel } from "./panels/orders.js";
import { outlookPanel } from "./panels/outlook.js";
import { pairsPanel } from "./panels/pairs.js";
import { rankingTable } from "./panels/ranking.js";
import { tiles } from "./panels/tiles.js";
import { currentRoute, followLinks, go, link } from "./route.js";
import { stored } from "./stored.js";

const theme = stored("localStorage", "theme", "dark");
document.documentElement.dataset.theme = theme.value;

const live = new Live(update);
const map = new GridMap((line) => go(link(live.picture.site, line && "line", line?.id)));
const detail = new Detail(byId("detail"));
let onlyState = null;
let drawn = null;

function update() {
  const { status, picture } = live;
  showBanners();
  byId("room").hidden = !picture;
  render(byId("headlines"), picture && headlines(picture));
  if (!status) return;
  render(byId("sites"), siteTabs(status, picture));
  render(byId("feeds"), picture && feedAges(picture));
  render(byId("clock"), picture && clockFace(picture));
  showOperator(status.writes);
  if (picture && picture !== drawn) {
    showPanels(picture, status.writes);
    showLines();
    showSelection();
    drawn = picture;
  }
}

function showBanners() {
  const shown = banners(live);
  const frozen = shown.some((banner) => banner.classList.contains("stop"));
  const unseen = live.picture?.alarms.filter(isUnseen).length;
  render(byId("banner"), shown);
  byId("room").classList.toggle("stale", frozen);
  document.title = [
    frozen && "NOT LIVE ·",
    unseen && `(${unseen})`,
    live.picture && `${live.picture.site} ·`,
    "Spanwatch",
  ]
    .filter(Boolean)
    .join(" ");
}

function showPanels(picture, writes) {
  render(byId("alarms"), alarmsPanel(picture, writes));
  render(byId("crews"), crewsPanel(picture));
  render(byId("outlook"), outlookPanel(picture));
  render(byId("orders"), ordersPanel(picture));
  render(byId("pairs"), pairsPanel(picture));
}

function showLines() {
  render(byId("tiles"), tiles(live.picture, onlyState));
  render(byId("ranking"), rankingTable(live.picture, onlyState, byId("search").value));
}

function showSelection() {
  const route = currentRoute();
  map.show(live.picture, route);
  detail.show(live.picture, route, live.status.writes);
}

function navigate() {
  live.watch(currentRoute().site);
  if (live.picture) showSelection();
  else update();
}

function closeDetail() {
  if (currentRoute().kind && live.picture) go(link(live.picture.site));
}

const ACTIONS = {
  alarm({ verb, alarm }) {
    act(
      verb,
      drawn,
      drawn.alarms.find(({ id }) => id === alarm),
      live.status.writes,
    );
  },
  filter({ state }) {
    onlyState = onlyState === state ? null : state;
    closeDetail();
    showLines();
    byId("ranking").scrollIntoView({ block: "nearest" });
  },
  theme() {
    document.documentElement.dataset.theme = theme.value = theme.value === "dark" ? "light" : "dark";
    map.restyle();
  },
  identify: () => identify(live.status.writes),
  dismiss: () => byId("ask").close(),
  layer: ({ layer }) => map.showLayer(layer),
  zoom: ({ factor }) => map.zoom(Number(factor)),
  fit: () => map.fit(),
};

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-action]");
  if (button) ACTIONS[button.dataset.action](button.dataset);
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape" && !byId("ask").open) closeDetail();
});
document.addEventListener("visibilitychange", () => document.hidden || live.poll());
byId("search").addEventListener("input", showLines);
addEventListener("popstate", navigate);
// On a timer of its own, because the banner matters most when no update comes.
setInterval(showBanners, 500);
followLinks();
navigate();
