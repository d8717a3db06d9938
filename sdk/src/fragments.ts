import { limited } from "./definition.js";
import { type Fragment, fragment, type Interpolation } from "./sql.js";

/** One list, or its items as arguments. */
type List<Item> = [items: readonly Item[]] | Item[];

/** A condition that may be switched off, as in `` minAge && sql`age >= ${minAge}` ``. */
export type OptionalCondition = Fragment | false | null | undefined | 0 | "";

function itemsOf<Item>(list: List<Item>): readonly Item[] {
  return list.length === 1 && Array.isArray(list[0]) ? list[0] : (list as Item[]);
}

function isFragment(value: unknown): value is Fragment {
  return (value as Fragment | null | undefined)?.$datoria === "fragment";
}

function keyword(text: string): Fragment {
  return fragment([text], [], true);
}

function enclosed(before: string, items: readonly Interpolation[], between: string, after: string): Fragment {
  const parts = Array.from(items, (_, index) => (index === 0 ? before : between));
  return fragment([...parts, after], Array.from(items), true);
}

// Only OR binds more loosely than AND. Where it is hard to see that there is none, parentheses do no harm.
function operandOfAnd(condition: Fragment): Fragment {
  const loose =
    isFragment(condition) && (condition.values.some(isFragment) || condition.parts.some((part) => /or\b/i.test(part)));
  return loose ? enclosed("(", [condition], "", ")") : condition;
}

function where(conditions: readonly Fragment[]): Fragment {
  return enclosed("WHERE ", conditions.map(operandOfAnd), " AND ", "");
}

function isEmpty(condition: Fragment): boolean {
  return isFragment(condition) && condition.values.length === 0 && condition.parts[0]?.trim() === "";
}

/** Builds fragments from lists. Each keeps the precedence of its items. */
export const fragments = Object.freeze({
  /** The items, with `separator` between them. */
  joinWith: limited("fragments.joinWith", (items: readonly Interpolation[], separator: Fragment): Fragment => {
    if (!Array.isArray(items) || !isFragment(separator)) {
      throw new TypeError("joinWith takes a list and a fragment, such as joinWith(columns, sql`, `)");
    }
    const joined = Array.from(items).flatMap((item, index) => (index === 0 ? [item] : [separator, item]));
    return enclosed("", joined, "", "");
  }),

  /** `a, b, c`. */
  commas(...items: List<Interpolation>): Fragment {
    return enclosed("", itemsOf(items), ", ", "");
  },

  /** `(a AND b)`, or `TRUE` if there are no conditions. */
  and(...conditions: List<Fragment>): Fragment {
    const items = itemsOf(conditions);
    return items.length === 0 ? keyword("TRUE") : enclosed("(", items.map(operandOfAnd), " AND ", ")");
  },

  /** `(a OR b)`, or `FALSE` if there are no conditions. */
  or(...conditions: List<Fragment>): Fragment {
    const items = itemsOf(conditions);
    return items.length === 0 ? keyword("FALSE") : enclosed("(", items, " OR ", ")");
  },

  /** `WHERE a AND b`, or `WHERE TRUE` if there are no conditions. */
  whereAnd(...conditions: List<Fragment>): Fragment {
    const items = itemsOf(conditions);
    return items.length === 0 ? keyword("WHERE TRUE") : where(items);
  },

  /** `WHERE a AND b` of the conditions that are there and not empty, or nothing at all. */
  whereAndOpt(...conditions: List<OptionalCondition>): Fragment {
    const items = itemsOf(conditions).filter((item): item is Fragment => !!item && !isEmpty(item));
    return items.length === 0 ? keyword("") : where(items);
  },

  /** `(value) IN (a, b)`, or `FALSE` if there are no candidates. */
  in: limited("fragments.in", (value: Interpolation, candidates: readonly Interpolation[]): Fragment => {
    if (!Array.isArray(candidates)) throw new TypeError("fragments.in takes a value and a list of candidates");
    if (candidates.length === 0) return keyword("FALSE");
    return fragment(["((", ") IN ", ")"], [value, enclosed("(", candidates, ", ", ")")], true);
  }),

  /** `(a) UNION ALL (b)`. */
  unionAll(...queries: List<Fragment>): Fragment {
    const items = itemsOf(queries);
    if (items.length === 0) throw new RangeError("unionAll needs at least one query");
    return enclosed("(", items, ")\nUNION ALL\n(", ")");
  },
});
