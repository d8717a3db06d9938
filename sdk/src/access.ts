import type { Fragment } from "./sql.js";

/** Who gets access, as IAM writes it. */
export type Principal =
  | `${"user" | "group" | "serviceAccount" | "domain"}:${string}`
  | `${"principal" | "principalSet"}://${string}`
  | "allUsers"
  | "allAuthenticatedUsers";

/** A predefined role such as `"roles/bigquery.dataViewer"`, or a custom role of a project or an organization. */
export type Role = `roles/${string}` | `${"projects" | "organizations"}/${string}/roles/${string}`;

/** Who has each role. A migration takes back only what a migration gave. */
export type Grants = { readonly [role: Role]: readonly Principal[] };

/** Once a table has a policy, an account sees only the rows of the policies that name it. */
export interface RowAccessPolicy {
  /** Letters, digits and `_`. */
  readonly name: string;
  readonly grantees: readonly Principal[];
  /** A condition on the table's columns, such as sql`region = 'EU'`. Whoever writes the table needs sql`TRUE`. */
  readonly filter: Fragment;
}
