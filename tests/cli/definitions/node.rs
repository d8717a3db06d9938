//! The linker and JavaScript UDFs, against Node running the same code.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Outcome, Project};

/// What Node prints for a script of the project.
fn node(project: &Project, script: &str) -> String {
    assert!(Command::new("node").arg("--version").output().is_ok(), "this test cannot run without `node` on the PATH");
    let mut command = Command::new("node");
    Outcome::of(command.current_dir(project.root()).env("TZ", "UTC").env("LC_ALL", "en_US").arg(script)).ok().stdout
}

/// The lines that `main.mjs` prints in datoria and in Node, and datoria's diagnostics.
fn on_both(project: &Project) -> (Vec<String>, Vec<String>, Value) {
    project.write("datoria-config.json", r#"{ "include": ["main.mjs"] }"#);
    let lines = |text: &str| text.lines().map(str::to_owned).collect::<Vec<_>>();
    let ours = project.run(&["check", "--format", "json"]);
    (lines(&ours.stderr), lines(&node(project, "main.mjs")), ours.json()["diagnostics"].take())
}

/// Five modules that import and export from each other in every way. With cycles, no name is declared twice, since
/// two variables that have no values yet cannot be told apart.
fn random_graph(project: &Project, graph: usize, random: &mut fastrand::Rng) {
    let has_cycles = graph.is_multiple_of(2);
    let name = |module: usize, which: usize| format!("n{}", if has_cycles { module * 2 + which } else { which });
    for module in 0..5 {
        let mut text = format!("trace.push({module});\n");
        let own = random.usize(0..2);
        text += &format!("export const {} = '{module}.{own}';\nexport default {module};\n", name(module, own));
        for statement in 0..random.usize(0..4) {
            let Some(target) = random.choice(if has_cycles { 0..5 } else { module + 1..5 }) else { break };
            let (from, wanted) = (format!("'./{target}.mjs'"), name(random.usize(target..5), random.usize(0..2)));
            text += &match random.usize(0..10) {
                0 => format!("import {from};\n"),
                1 => format!("import {{ {wanted} as i{statement} }} from {from};\n"),
                2 => format!("export {{ {wanted} as r{module}{statement} }} from {from};\n"),
                3 => format!("export {{ default as d{module}{statement} }} from {from};\n"),
                4 => format!("export * as s{module}{statement} from {from};\n"),
                _ => format!("export * from {from};\n"),
            };
        }
        project.write(format!("g{graph}/{module}.mjs"), text);
    }
}

#[test]
fn random_modules_link_as_in_node() {
    const GRAPHS: usize = 120;
    let (project, mut random) = (Project::empty(), fastrand::Rng::with_seed(13));
    let mut main = "const show = (all) => Object.keys(all).sort().map((key) => \
                    key + '=' + (typeof all[key] === 'object' ? Object.keys(all[key]).sort() : all[key]));\n"
        .to_owned();
    for graph in 0..GRAPHS {
        random_graph(&project, graph, &mut random);
        main += &format!(
            "globalThis.trace = [];
             try {{ console.log(show(await import('./g{graph}/0.mjs')).join(' ') + ' after ' + trace); }}
             catch {{ console.log('fails'); }}\n"
        );
    }
    project.write("main.mjs", main);
    let (ours, theirs, diagnostics) = on_both(&project);
    assert_eq!((ours.len(), theirs.len()), (GRAPHS, GRAPHS), "{ours:#?}");
    for graph in 0..GRAPHS {
        let is_its = |it: &Value| it["file"].as_str().unwrap().starts_with(&format!("g{graph}/"));
        let is_refused = diagnostics.as_array().unwrap().iter().any(is_its);
        let read = |module| std::fs::read_to_string(project.root().join(format!("g{graph}/{module}.mjs"))).unwrap();
        let files = (0..5).map(read).collect::<Vec<_>>().join("---\n");
        assert_eq!(if is_refused { "fails" } else { &ours[graph] }, theirs[graph], "for\n{files}");
    }
    let failed = theirs.iter().filter(|line| *line == "fails").count();
    assert!((GRAPHS / 10..GRAPHS * 2 / 3).contains(&failed), "{failed} graphs fail, so too few of one kind are tried");
}

#[test]
fn packages_and_odd_modules_load_as_in_node() {
    let project = Project::empty();
    let files = [
        ("node_modules/umd/package.json", r#"{ "main": "dist/umd" }"#),
        (
            "node_modules/umd/dist/umd.js",
            "!function (root, make) { typeof module === 'object' ? module.exports = make() : root.umd = make(); }
             (this, function () { sloppy = 1; return function (text) { return text + sloppy; }; });",
        ),
        ("node_modules/dual/package.json", r#"{ "exports": { "import": "./a.mjs", "require": "./b.js" } }"#),
        ("node_modules/dual/a.mjs", "export default 'imported';"),
        ("node_modules/dual/b.js", "module.exports = 'required';"),
        (
            "node_modules/old/index.js",
            "exports.early = this === exports;
             exports.cycle = require('./cycle').saw;
             exports.dual = require('dual');
             exports.data = require('./data').list;
             exports.same = require('./data.json') === require('./data');
             try { require('absent'); } catch (error) { exports.absent = error.code; }
             try { require('./throws'); } catch (error) { exports.thrown = error.message; }
             exports.global = global.Array === Array;
             if (exports.early) return;
             require('./throws');",
        ),
        ("node_modules/old/cycle.js", "exports.saw = Object.keys(require('./index.js'));"),
        ("node_modules/old/data.json", r#"{ "list": [1, 2] }"#),
        ("node_modules/old/throws.js", "throw new Error('no');"),
        (
            "node_modules/babel/index.js",
            "Object.defineProperty(exports, '__esModule', { value: true }); exports.default = 1;",
        ),
        ("own.cjs", "exports.later = () => import('./nameless.mjs');"),
        ("plain.js", "module.exports = { plain: true };"),
        ("nameless.mjs", "export default function () {}"),
        ("throws.mjs", "throw new RangeError('caught');"),
        (
            "main.mjs",
            r#"import umd from "umd";
               import dual from "dual";
               import old, { early } from "old";
               import babel from "babel";
               import { later } from "./own.cjs";
               import plain from "./plain.js";
               const csv_import = { source: (n) => n, import: { defer: (n) => n } };
               const nameless = await later();
               const facts = [
                 umd("a"), dual, old, early, babel, plain, nameless.default.name, nameless[Symbol.toStringTag], typeof this,
                 await import("./throws.mjs").catch(String), csv_import.source(1), csv_import.import.defer(2),
                 "import.source(", /import.source(x)/.test("import-sourcex"),
               ];
               for (const fact of facts) console.log(JSON.stringify(fact));"#,
        ),
    ];
    files.iter().for_each(|(path, text)| project.write(path, text));
    let (ours, theirs, diagnostics) = on_both(&project);
    assert_eq!((ours, diagnostics), (theirs, json!([])));
}

#[test]
fn the_text_of_a_function_is_as_it_was_written() {
    let project = Project::empty();
    project.write("a.mjs", r"export const pattern = () => String.raw`\d+`, twin = x => x+1;");
    project.write("b.mjs", r"export const pattern = () => String.raw`\w*`, twin = (x) => x + 1;");
    project.write("c.cjs", "module.exports = function  old (a,b) { /* é */ return a|0x10 }");
    let main = r#"import { pattern as digits, twin } from "./a.mjs";
import * as b from "./b.mjs";
import old from "./c.cjs";
function tidy ( s ) {
  // A comment.
  for (let i = 0; i < 3; i++) { if (i) continue; s = s.trim() }
  while (!s) throw new Error(digits() + b.pattern() + 'x');
  return {...s}
}
const object = { method (x) { return tidy(x) }, async *['com' + 'puted'](){ yield 1e3 }, plain: function(){} };
class Shape { #own = 1;
  get  size() { return Math.abs( -this.#own ) }
  static  make() { return new Shape }
}
const size = Object.getOwnPropertyDescriptor(Shape.prototype, "size").get;
const curried = a => c => tidy(a,c);
const odd = csv_import => csv_import.source(1);
const twins = [y => y*2, (y) => y * 2];
const all = [tidy, ...Object.values(object), Shape, size, Shape.make, curried, curried(1), odd, digits, b.pattern];
for (const it of [...all, twin, b.twin, ...twins, old, eval("(z=>  z)")]) console.log(`${it}`);
console.log(/native code/.test(Function.prototype.toString), /native code/.test(Math.abs));
"#;
    project.write("main.mjs", main);
    let (ours, theirs, diagnostics) = on_both(&project);
    assert_eq!((ours, diagnostics), (theirs, json!([])));
}

#[test]
fn the_text_of_a_typescript_function_lacks_only_its_types() {
    // Each « » holds what only TypeScript reads.
    let functions = [
        "function  pick«<T>»(all«: T[]», n«?: number»)«: T» { // Why.\n  «type N = number;» return (all« as any»)[n«!»] }",
        "async (a«: { b: string }» = {b:'x'}« satisfies object», c«?»)«: Promise<void>» => void new Set«<string>»([a.b])",
        "class { «private readonly »a«: number» = 1; b«?: string»; «protected »static m«<T>»(x«: T») { return «<any>»x } }",
    ];
    let source = |text: &str| text.replace(['«', '»'], "");
    let erased = |text: &str| text.split(['«', '»']).step_by(2).collect::<String>();
    // An enum is code, so that function has the standard layout.
    let printed = functions.map(source).into_iter().chain(["()=>{ enum E { A } return E[0] }".to_owned()]);
    let project = Project::empty();
    project.write(
        "main.ts",
        printed.map(|it| format!("console.log(JSON.stringify(String({it})));\n")).collect::<String>(),
    );
    let output = project.run(&["check"]).ok().stderr;
    let texts: Vec<String> = output.lines().map_while(|line| serde_json::from_str(line).ok()).collect();
    assert_eq!(texts[..3], functions.map(erased));
    assert!(texts[3].starts_with("() => {\n") && !texts[3].contains("enum"), "{}", texts[3]);
}

/// Each gives a string. `random(n)` is a seeded number below `n`.
const BODIES: [&str; 15] = [
    "const all = []; for (let i = 0; i < 3; i++) { try { all.push(() => i); continue; } finally {} } return all.map((f) => f()).join()",
    "/(b)(x)?(c)/.test('abcd'); 'no'.match(/y/); return [RegExp.$1, RegExp.$2, RegExp.$3, RegExp.$9, RegExp.lastMatch, RegExp.leftContext, RegExp[\"$'\"], RegExp.lastParen].join()",
    "'a1b22'.replace(/(\\d+)/g, '<$1>'); return RegExp.$1",
    "const day = new Date(86400000); return [day, day.toTimeString(), day.toUTCString(), day.getHours()].join()",
    "y = 1; with ({ a: 2 }) y += a; if (y) { function g() { return 010; } } return [y, g(), typeof atob, typeof require].join()",
    // Comparators that break the rules, as many do.
    "const all = []; for (const by of [(a, b) => a[0] > b[0], (a, b) => a[0] > b[0] ? 1 : -1, (a, b) => a[0] < b[0] ? 1 : -1, (a, b) => a[0] >= b[0] ? 1 : 0])
       for (let n = 0; n < 30; n++) all.push(Array.from({ length: n }, (_, i) => [random(4), i]).sort(by).join(' ')); return all.join()",
    "const long = Array.from({ length: 200 }, (_, i) => [random(9), i]); return [...long].sort((a, b) => a[0] - b[0]) + '|' + long.sort((a, b) => a[0] > b[0])",
    "const long = () => Array.from({ length: 300 }, (_, i) => [random(9), i]); return long().sort((a, b) => a[0] > b[0] ? 1 : -1) + '|' + long().sort((a, b) => a[0] <= b[0] ? 1 : -1)",
    "const all = []; for (const day of ['2020-01-02T', '2020-01-02t', '2020-01-02 ', '2020/1/2 ', '01/02/2020, ', 'Jan 2 2020 '])
       for (const time of ['03:04', '3:4:5', '03:04:05.123456', '3:04 pm'])
         for (const zone of ['', 'Z', ' UTC', '+00', '+02', '-08', ' -0800', '+05:30', ' GMT+2', ' GMT+0100 (CET)', ' PST', ' CET'])
           all.push(Date.parse(day + time + zone), new Date(day + time + zone).getTime());
     return all.join() + (new Date(0) instanceof Date) + (new Date(0).constructor === Date)",
    "const view = new DataView(new ArrayBuffer(8)); view.setFloat64(0, Math.PI); let hash = 0x811c9dc5;
     for (const c of 'héllo😀') hash = Math.imul(hash ^ c.codePointAt(0), 16777619) >>> 0;
     return [view.getBigUint64(0).toString(16), hash, new Uint8ClampedArray([300, 2.5]), BigInt.asIntN(64, 2n ** 63n), -7n / 2n].join()",
    "return [/[\\w-.]+/.exec('a-.b'), /a{,2}/.test('a{,2}'), /(?<=\\$)\\d+/.exec('$42'), /\\p{Lu}/u.test('É'), escape('ä €'), 'abc'.substr(-2, 1)].join()",
    "Array.prototype.toJSON = Object.prototype.toJSON = () => 'spoilt'; return JSON.stringify([1])",
    "return [typeof queueMicrotask, typeof InternalError, typeof setTimeout, typeof TextEncoder].join()",
    "const text = () => Array.from({ length: random(4) }, () => random(2) ? 'aAbB'[random(4)] : String.fromCharCode(32 + random(95))).join('');
     return Array.from({ length: 2000 }, () => text().localeCompare(text())).join('')",
    "return [(2.5).toFixed(0), (1.005).toFixed(2), (0.1).toString(3), 1e21, 2n ** 64n, 'ß'.toLocaleUpperCase(), Date.parse('2020-01-02 03:04:05 UTC'), Date.parse('1/2/2020')].join()",
];

#[test]
fn udfs_give_what_node_gives() {
    let random = "let seed = 1; const random = (n) => (seed = seed * 48271 % 2147483647) % n; ";
    let bodies = BODIES.map(|body| format!("{random}{body}"));
    let project = Project::empty();
    let script = format!(
        "console.log(JSON.stringify({}.map((body) => require('vm').runInNewContext(`(function () {{ ${{body}} }})()`))))",
        json!(bodies)
    );
    project.write(".node/run.cjs", script);
    let wanted: Vec<String> = serde_json::from_str(&node(&project, ".node/run.cjs")).unwrap();
    for (body, wanted) in bodies.iter().zip(wanted) {
        let query = format!("CREATE TEMP FUNCTION f() RETURNS STRING LANGUAGE js AS {}; SELECT f() AS v", json!(body));
        assert_eq!(project.rows(&query)[0][0], wanted, "for {body}");
    }
}
