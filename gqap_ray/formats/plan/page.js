// The search of a plan. Names only ever go into the page as text.
const plan = JSON.parse(document.getElementById("index").textContent);
const [input, status, found, all, marks, map] = ["search", "status", "found", "all", "marks", "map"].map(
  (id) => document.getElementById(id),
);
const MOST_CARDS = 100, MOST_JOBS = 200, MOST_MARKS = 500;
const key = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
const jobName = (job) => (plan.jobs ? plan.jobs[job] : String(job + plan.firstJob));
const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
let keys;

function element(parent, tag, kind, text) {
  const made = parent.appendChild(document.createElement(tag));
  if (kind) made.className = kind;
  if (text) made.textContent = text;
  return made;
}

function card(agent, jobs) {
  const section = element(found, "section", "agent");
  element(section, "h3", "", agent < 0 ? "Left out" : plan.agents[agent]);
  if (agent >= 0) element(section, "div", "note", [plan.zones[agent], plan.loads[agent]].filter(Boolean).join("; "));
  for (const job of jobs.slice(0, MOST_JOBS)) {
    const before = plan.today ? plan.today[job] : agent;
    element(section, "span", before === agent ? "job" : "job moved", jobName(job));
    if (before !== agent && before >= 0) element(section, "span", "note", ` from ${plan.agents[before]}`);
    section.append(" ");
  }
  if (jobs.length > MOST_JOBS) section.append(`and ${(jobs.length - MOST_JOBS).toLocaleString("en")} more`);
}

function mark(agent) {
  const ring = marks.appendChild(document.createElementNS(marks.namespaceURI, "circle"));
  const [cx, cy] = plan.points[agent];
  for (const [name, value] of Object.entries({ cx, cy, r: plan.radius + 5 })) ring.setAttribute(name, value);
}

function search() {
  const query = key(input.value);
  found.replaceChildren();
  marks.replaceChildren();
  status.textContent = "";
  all.hidden = Boolean(query);
  if (!query) return;
  keys ??= { jobs: plan.assignment.map((_, job) => key(jobName(job))), agents: plan.agents.map(key), zones: plan.zones.map(key) };
  // An agent that matches shows all its jobs, and any other only those that match. Exact matches lead.
  const held = new Map(), exact = new Set();
  keys.agents.forEach((name, agent) => {
    if (name.includes(query) || keys.zones[agent].includes(query)) held.set(agent, []);
    if (name === query) exact.add(agent);
  });
  const matching = new Set(held.keys());
  let jobs = 0;
  plan.assignment.forEach((agent, job) => {
    const matches = keys.jobs[job].includes(query);
    if (!matches && !matching.has(agent)) return;
    jobs += matches;
    if (!held.has(agent)) held.set(agent, []);
    if (keys.jobs[job] === query) {
      exact.add(agent);
      held.get(agent).unshift(job);
    } else held.get(agent).push(job);
  });
  const agents = [...new Set([...exact, ...held.keys()])];
  agents.slice(0, MOST_CARDS).forEach((agent) => card(agent, held.get(agent)));
  agents.filter((agent) => agent >= 0).slice(0, MOST_MARKS).forEach(mark);
  status.textContent = agents.length
    ? `Found ${count(jobs, "job")} and ${count(matching.size, "agent")}.` +
      (agents.length > MOST_CARDS ? ` The first ${MOST_CARDS} places are shown.` : "")
    : "No job, agent or zone has that in its name.";
}

input.addEventListener("input", search);
map.addEventListener("click", (event) => {
  const agent = event.target.closest("[data-agent]")?.dataset.agent;
  if (agent === undefined) return;
  input.value = plan.agents[agent];
  search();
});
input.disabled = false;
