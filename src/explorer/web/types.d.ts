/** What `data.rs` embeds in the page. A table or column is referred to by its position. */
export interface Project {
  name: string;
  tables: Table[];
  columns: Column[];
  /** The names that calendars refer to, in order. */
  partitions: string[];
  /** Which target the calendars describe, and when. */
  status: string | null;
}

export interface Table {
  id: string;
  name: string;
  dataset: string;
  kind: "source" | "table" | "view" | "operation";
  description: string | null;
  facts: [name: string, value: string][];
  labels: string[];
  tests: string[];
  sql: { title: string; text: string } | null;
  parents: number[];
  scans: number[];
  unknown: boolean;
  calendar: Calendar | null;
}

export interface Column {
  table: number;
  path: string;
  name: string;
  parent: number | null;
  type: string;
  description: string | null;
  labels: Arrival[];
  tests: string[];
  edges: [from: number, kind: "copy" | "mod"][];
}

export interface Arrival {
  label: string;
  from: [column: number, label: string] | null;
  changes: string[];
}

export interface Calendar {
  counts: [state: string, count: number][];
  runs: Run[];
}

/** Neighbouring partitions in one state. `reason` is to be joined with a partition's own name. */
export type Run = [first: number, count: number, state: string, reason: string[]];

export interface State {
  table: number | null;
  column: number | null;
  label: string;
  scans: boolean;
  everything: boolean;
}

export type Tone = "focus" | "up" | "down" | "plain" | "dim";

export interface Port {
  table: number;
  column?: number;
}

export interface Link {
  from: Port;
  to: Port;
  kind: string;
  tone: Tone;
}

export interface Card {
  tone: Tone;
  rows: Map<number, Tone>;
}

/** What to draw. */
export interface Scene {
  cards: Map<number, Card>;
  links: Link[];
  caption: string;
}

export interface Point {
  x: number;
  y: number;
}

/** `x` and `y` are its top left corner. */
export interface Box extends Point {
  width: number;
  height: number;
}

export interface Layout {
  boxes: Map<number, Box>;
  /** By `from>to`: the points by which a long edge avoids the cards in between. */
  routes: Map<string, Point[]>;
}

export type Go = (change: Partial<State>) => void;

declare global {
  /** Absent from a binary that was built without the package. */
  var dagre: typeof import("@dagrejs/dagre") | undefined;
}
