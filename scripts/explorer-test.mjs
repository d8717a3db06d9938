// Tries the page of `datoria docs` in headless Chromium, found on PATH or named by $CHROMIUM.
// Usage: node scripts/explorer-test.mjs BINARY [FOLDER FOR SCREENSHOTS]
// @ts-check

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

/** @import { Page } from "playwright-core" */

const [binary, screenshots] = process.argv.slice(2).map((path) => resolve(path));
assert(binary, "usage: node scripts/explorer-test.mjs BINARY [FOLDER FOR SCREENSHOTS]");
const folders = (process.env.PATH ?? "").split(delimiter);
const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) => folders.map((at) => join(at, name)));
const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
assert(executablePath, "install Chromium, or set CHROMIUM to its path");

const QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"].map((what) => `--disable-${what}`);
const browser = await chromium.launch({ executablePath, args: [...QUIET, "--no-first-run"] });
const scratch = mkdtempSync(join(tmpdir(), "datoria-explorer-"));
after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});

const HOSTILE = `</script><img src=x onerror="document.title='taken'"><!--`;
const PRELUDE = `
import { BQDataset, BQField, BQFieldType as T, BQPartition, BQPartitioning, BQSourceTable, BQTable, BQView, Classifier,
  Reclassify, TransformationJob, expect, sql } from "@datoria/sdk";
const dataset = BQDataset({ project: "p", name: "shop", location: "EU" });
const field = (name, type, options) => BQField(name, type, "NULLABLE", options);
const daily = (name, ...schema) =>
  ({ dataset, name, partitioning: BQPartitioning.Day("day"), schema: [field("day", T.Date), ...schema] });
const job = (table, query, metadata) =>
  TransformationJob({ name: table.name, destination: BQTable(table), query, metadata, startPartition: BQPartition.Day(2025, 1, 1) });
`;

const SMALL = `
const PII = Classifier({ name: "PII", labels: ["Clear", "Hashed"] });
export const hashing = Reclassify({ function: "sha256", from: PII.Clear, to: PII.Hashed });
const orders = BQSourceTable({ localData: "orders.csv", description: ${JSON.stringify(HOSTILE)},
  ...daily("orders", field("email", T.String, { classifiers: [PII.Clear] }), field("amount", T.Integer)) });
export const clean = job(daily("clean", field("email", T.String), field("amount", T.Integer, { tests: [expect.minimum(0)] })),
  sql\`SELECT day, LOWER(email) AS email, amount FROM \${orders.atExecutionDate()} WHERE amount > 0\`, { owner: "checkout team" });
export const buyers = BQView({ dataset, name: "buyers", query: sql\`SELECT SHA256(email) AS buyer FROM \${clean.allPartitions()}\` });
export const sales = job(daily("sales", field("revenue", T.Integer, { description: "In cents" })),
  sql\`SELECT day, SUM(amount) AS revenue FROM \${clean.atExecutionDate()} GROUP BY day\`);
`;

const LARGE = `
export const all = [BQSourceTable(daily("t0", field("n", T.Integer)))];
for (let n = 1, seed = 1; n <= 1000; n++) {
  const earlier = () => all[(seed = (seed * 48271) % 2147483647) % n].atExecutionDate();
  all.push(job(daily("t" + n, field("n", T.Integer)), sql\`SELECT day, a.n + b.n AS n FROM \${earlier()} a JOIN \${earlier()} b USING (day)\`));
}
`;

/**
 * Writes a project's page, and gives its address.
 * @type {(name: string, source: string, run: boolean) => string}
 */
function site(name, source, run) {
  const root = join(scratch, name);
  mkdirSync(root);
  writeFileSync(join(root, "datoria-config.json"), "{}");
  writeFileSync(join(root, "pipeline.ts"), PRELUDE + source);
  writeFileSync(join(root, "orders.csv"), "day,email,amount\n2025-01-01,a@example.com,5\n2025-01-02,b@example.com,7\n");
  /** @type {(command: string) => string} */
  const datoria = (command) =>
    execFileSync(binary, ["-C", root, "--now", "2025-01-05", command], { stdio: "pipe" }).toString();
  if (run) datoria("run");
  return pathToFileURL(datoria("docs").trim()).href;
}

/**
 * A test on a fresh page, which also fails if the page has an error or asks for anything outside itself.
 * @type {(name: string, url: string, steps: (page: Page) => Promise<void>) => void}
 */
function onPage(name, url, steps) {
  test(name, async () => {
    const page = await browser.newPage({ viewport: { width: 1360, height: 760 }, offline: true });
    /** @type {string[]} */
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
    page.on(
      "request",
      (request) => request.url() === url || request.url().startsWith("data:") || faults.push(request.url()),
    );
    await page.goto(url);
    await steps(page);
    if (screenshots) await page.screenshot({ path: join(screenshots, `${name.replace(/\W+/g, "-")}.png`) });
    await page.close();
    assert.deepEqual(faults, []);
  });
}

/** @type {(page: Page, selector: string, name: string) => Promise<string[]>} */
const named = (page, selector, name) =>
  page
    .locator(selector)
    .evaluateAll(
      (all, key) => all.map((one) => (one.getAttribute(key) ?? "").replace("p.shop.", "")).sort(),
      `data-${name}`,
    );

/** @type {(page: Page, text: string) => Promise<void>} */
const captioned = (page, text) => page.locator("#caption", { hasText: text }).waitFor();

const small = site("small", SMALL, true);

onPage("dagre lays the graph out from left to right", small, async (page) => {
  assert.equal(await page.evaluate("typeof dagre.layout"), "function");
  /** @type {(table: string) => Promise<number>} */
  const left = async (table) => (await page.locator(`[data-table="p.shop.${table}"]`).boundingBox())?.x ?? Number.NaN;
  assert((await left("orders")) < (await left("clean")) && (await left("clean")) < (await left("sales")));
  assert.equal(await page.locator(".link").count(), 3);
});

onPage("a table shows its owner, tests, SQL and calendar", small, async (page) => {
  await page.locator('[data-table="p.shop.clean"]').click();
  await captioned(page, "clean: 1 upstream, 2 downstream");
  const details = await page.locator("#details").innerText();
  for (const text of ["checkout team", "≥ 0", "PII.Clear", "LOWER(email)", "2 built", "2 waiting"])
    assert(details.includes(text), text);
  await page.locator(".period .waiting").last().hover();
  assert.match(await page.locator(".reading").innerText(), /^2025-01-04: waiting, needs .*orders.*2025-01-04/);
});

onPage("a column lights its lineage both ways", small, async (page) => {
  await page.locator('[data-table="p.shop.clean"]').click();
  await page.locator('.field[data-path="email"]').click();
  await captioned(page, "clean.email");
  assert.deepEqual(await named(page, ".row.up", "column"), ["orders.email"]);
  assert.deepEqual(await named(page, ".row.down", "column"), ["buyers.buyer"]);
  await page.locator("#scans").check();
  await page.locator('[data-column="p.shop.orders.amount"]').waitFor();
  await page.locator('[data-column="p.shop.buyers.buyer"]').click();
  await page.locator(".path", { hasText: "PII.Clear becomes PII.Hashed by the rule on sha256" }).waitFor();
  await page.goBack();
  await captioned(page, "clean.email");
});

onPage("search finds columns by their descriptions", small, async (page) => {
  await page.keyboard.press("/");
  await page.keyboard.type("cents");
  assert.deepEqual(await page.locator("#results button").allInnerTexts(), ["sales.revenue"]);
  await page.keyboard.press("Enter");
  await captioned(page, "sales.revenue: 2 columns upstream");
});

onPage("a label filters the tables", small, async (page) => {
  await page.locator("#label").selectOption("PII.Clear");
  await captioned(page, "PII.Clear is in 2 tables");
  assert.deepEqual(await named(page, ".card", "table"), ["clean", "orders"]);
  assert.deepEqual(await page.locator("#results button").allInnerTexts(), ["clean", "orders"]);
  await page.locator("#label").selectOption("PII");
  await captioned(page, "PII is in 3 tables");
});

onPage("markup in a description stays text", small, async (page) => {
  await page.locator('[data-table="p.shop.orders"]').click();
  assert.equal(await page.locator("#details p.description").innerText(), HOSTILE);
  assert.equal(await page.locator("img").count(), 0);
});

onPage("it is dark with the system or the switch", small, async (page) => {
  const ground = () => page.evaluate("getComputedStyle(document.body).backgroundColor");
  const light = await ground();
  await page.emulateMedia({ colorScheme: "dark" });
  assert.notEqual(await ground(), light);
  await page.locator("#theme").click();
  assert.equal(await ground(), light);
  await page.locator("#theme").click();
});

onPage("without dagre the cards still do not overlap", small, async (page) => {
  await page.evaluate("dagre = undefined");
  await page.locator("#label").selectOption("PII");
  await captioned(page, "PII is in");
  const places = await page
    .locator(".card")
    .evaluateAll((cards) => cards.map((card) => card.getAttribute("transform")));
  assert.equal(new Set(places).size, 3);
});

const large = site("large", LARGE, false);

onPage("a large project shows a table's surroundings", large, async (page) => {
  await page.locator("#search").fill("t777");
  await page.keyboard.press("Enter");
  await captioned(page, "t777:");
  assert((await page.locator(".card").count()) < 50);
  assert(((await page.locator(".card.focus").boundingBox())?.height ?? 0) > 25, "its name can be read");
});

onPage("a large project can be shown whole", large, async (page) => {
  await page.locator("#everything").check();
  await page.locator(".card").nth(1000).waitFor({ state: "attached" });
  assert.equal(await page.locator(".card").count(), 1001);
});
