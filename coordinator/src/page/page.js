// Shows the coordinator's overview. Users' text only ever becomes text nodes.
"use strict";

const REFRESH_MS = 2000;
const PATIENCE_MS = 10000;
const TOKEN = "tweedfield-token";
const STAGES = {
  queued: "About to start",
  loading: "Reading the data",
  starting: "Finding the mode",
  warmup: "Warm-up",
  sampling: "Sampling",
  writing: "Writing the results",
};

const byId = (id) => document.getElementById(id);
const main = document.querySelector("main");

/** Children that are false, null or undefined are left out. */
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.flat().filter((child) => child !== false && child != null));
  return node;
}

const line = (text, className) => element("div", className, text);
const whole = (number) => Math.round(number).toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const sentence = (text) => text[0].toUpperCase() + text.slice(1);

function bar(value, max) {
  return Object.assign(element("progress"), { max: Math.max(max, 1), value });
}

function duration(ms) {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} h` : `${whole(seconds / 86400)} days`;
}

function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${+(bytes / 1024 ** power).toFixed(1)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

/** Each column is its heading, and a function from an item to its cell's content. */
function table(items, ifEmpty, columns) {
  if (!items.length) return element("p", "quiet", ifEmpty);
  const headings = Object.keys(columns).map((heading) => element("th", "", heading));
  const row = (item, index) =>
    element("tr", "", Object.values(columns).map((cell) => element("td", "", cell(item, index))));
  return element("table", "", element("thead", "", element("tr", "", headings)), element("tbody", "", items.map(row)));
}

function identity(run) {
  const labels = Object.entries(run.labels).map(([key, value]) => line(`${key}=${value}`, "quiet"));
  return [line(run.name, "name"), line(run.id, "id"), run.kind === "search" && line("search", "quiet"), ...labels];
}

function progress(run) {
  const stage = run.kind === "search" && run.state === "starting" ? "Searching" : STAGES[run.state];
  const hasPlan = run.planned > 0 && ["warmup", "sampling"].includes(run.state);
  return [
    line(hasPlan ? `${stage}, ${whole(run.done)} of ${whole(run.planned)}` : stage),
    hasPlan && bar(run.done, run.planned),
    run.waiting && line(`Waiting: ${run.waiting}`, "warning"),
    ...warnings(run),
  ];
}

function convergence(run) {
  if (run.worst_r_hat == null || run.least_ess == null) return run.kind === "fit" && line("Not yet known", "quiet");
  return [line(`R-hat ${run.worst_r_hat.toFixed(3)}`), line(`ESS ${whole(run.least_ess)}`)];
}

const warnings = (run) => run.warnings.map((text) => line(`Warning: ${text}`, "quiet"));

function outcome(run) {
  if (run.state === "failed") return line(`Failed: ${run.error}`, "bad");
  if (run.state === "cancelled") return line("Cancelled");
  if (run.converged == null) return [line("Finished", "good"), ...warnings(run)];
  const verdict = run.converged ? line("Converged", "good") : line("Not converged", "warning");
  return [verdict, ...warnings(run)];
}

function headline(all) {
  const working = all.workers.filter((worker) => worker.usage).length;
  const slots = `${all.slots_taken} of ${counted(all.slots, "slot")} in use`;
  const wanted = all.workers_wanted > working ? `, ${all.workers_wanted} wanted` : "";
  return `${slots} · ${counted(all.queue_length, "run")} queued · ${counted(working, "worker")}${wanted}`;
}

function sections(all) {
  const isAdmin = all.role === "admin";
  const none = isAdmin ? "None." : "None of yours.";
  const ago = (ms) => line(`${duration(all.now_ms - ms)} ago`);
  const first = { Run: identity, ...(isAdmin && { Owner: (run) => line(run.owner ?? "none") }) };
  const submitted = (run) => [
    ago(run.submitted_ms),
    run.deadline_ms && line(`deadline in ${duration(run.deadline_ms - all.now_ms)}`, "quiet"),
  ];
  const ifUsed = (cell) => (worker) => worker.usage && cell(worker.usage);
  return {
    "in-progress": table(all.in_progress, none, {
      ...first,
      Progress: progress,
      Convergence: convergence,
      Workers: (run) => run.kind === "fit" && line(run.workers),
      Submitted: submitted,
    }),
    queued: table(all.queued, none, {
      ...first,
      "Why it waits": (run) => line(sentence(run.waiting), "warning"),
      Priority: (run) => line(run.priority),
      Submitted: submitted,
    }),
    workers: table(all.workers, "None. A fit waits until there is one.", {
      Worker: (worker, index) => [
        line(worker.address ?? `Worker ${index + 1}`, "name"),
        !worker.usage && line(`Not usable${worker.fault ? `: ${worker.fault}` : ""}`, "bad"),
      ],
      Busy: ifUsed((own) => [line(`${Math.round(100 * own.busy)}%`), bar(own.busy, 1)]),
      "Memory for shards": ifUsed((own) => [
        line(`${size(own.reserved_bytes)} of ${size(own.memory_bytes)}`),
        bar(own.reserved_bytes, own.memory_bytes),
      ]),
      Runs: ifUsed((own) => line(own.runs)),
      Threads: ifUsed((own) => line(own.threads)),
    }),
    ended: table(all.ended, none, {
      ...first,
      Outcome: outcome,
      Took: (run) => run.submitted_ms > 0 && line(duration(run.ended_ms - run.submitted_ms)),
      Ended: (run) => ago(run.ended_ms),
    }),
  };
}

function show(all) {
  byId("viewer").textContent = `${all.viewer ?? "No name"}, ${all.role}`;
  byId("headline").textContent = headline(all);
  const earlier = all.ended_not_shown ? `The command “tweedfield runs” lists ${whole(all.ended_not_shown)} more. ` : "";
  byId("footer").textContent = `${earlier}This page changes nothing. Version ${all.version}.`;
  for (const [id, content] of Object.entries(sections(all))) {
    // Replacing a table would take away the id that someone is about to copy from it.
    const selection = getSelection();
    const isSelected = !selection.isCollapsed && byId(id).contains(selection.anchorNode);
    if (!isSelected) byId(id).replaceChildren(content);
  }
  main.hidden = false;
  byId("sign-in").hidden = true;
  byId("sign-out").hidden = !sessionStorage.getItem(TOKEN);
}

function tell(notice) {
  byId("notice").textContent = notice;
  byId("notice").hidden = !notice;
  main.classList.toggle("stale", Boolean(notice));
}

let timer;
// An answer that comes after the token has changed is dropped.
let latest = 0;

function signOut(notice) {
  latest += 1;
  clearTimeout(timer);
  sessionStorage.removeItem(TOKEN);
  for (const node of document.querySelectorAll("section > div, #viewer, #headline, #footer")) node.replaceChildren();
  main.hidden = byId("sign-out").hidden = true;
  byId("sign-in").hidden = false;
  byId("token").focus();
  tell(notice);
}

async function refresh() {
  clearTimeout(timer);
  const own = ++latest;
  const token = sessionStorage.getItem(TOKEN);
  try {
    const headers = token ? { Authorization: `Bearer ${token}` } : {};
    const reply = await fetch("overview", { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
    const all = reply.ok && (await reply.json());
    if (own !== latest) return;
    if (reply.status === 401) return signOut(token ? "The coordinator does not accept this token." : "");
    if (all) show(all);
    tell(all ? "" : `The coordinator answered with status ${reply.status}. Trying again.`);
  } catch {
    if (own !== latest) return;
    tell("The coordinator does not answer. Trying again.");
  }
  timer = setTimeout(refresh, REFRESH_MS);
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  const token = byId("token").value.trim();
  byId("token").value = "";
  if (!/^[ -~]+$/.test(token)) return tell("A token holds only printable ASCII.");
  sessionStorage.setItem(TOKEN, token);
  refresh();
});
byId("sign-out").addEventListener("click", () => signOut(""));
refresh();
