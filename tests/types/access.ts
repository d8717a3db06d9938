// What `tsc` must accept and reject of grants, policies and keys.

import { BQDataset, BQField, BQFieldType, BQSourceTable, BQTable, BQView, sql } from "@datoria/sdk";

const grants = { "roles/bigquery.dataViewer": ["group:analysts@example.com"] } as const;
const dataset = BQDataset({ project: "p", name: "d", location: "EU", grants });
const table = { dataset, name: "t", schema: [BQField("id", BQFieldType.Integer)] } as const;

BQTable({ ...table, grants, primaryKey: ["id"] });
BQTable({ ...table, rowAccessPolicies: [{ name: "every", grantees: ["allUsers"], filter: sql`TRUE` }] });
BQView({ dataset, name: "v", query: sql``, grants, authorizedOn: [dataset] });

// @ts-expect-error
BQTable({ ...table, primaryKey: ["ids"] });
// @ts-expect-error
BQTable({ ...table, grants: { dataViewer: ["allUsers"] } });
// @ts-expect-error
BQTable({ ...table, grants: { "roles/bigquery.dataViewer": ["analysts@example.com"] } });
// @ts-expect-error
BQSourceTable({ ...table, grants });
