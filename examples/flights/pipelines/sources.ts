import { BQDataset, BQField, BQFieldType, BQPartitioning, BQSourceTable, expect } from "@datoria/sdk";

export const dataset = BQDataset({ project: "example-flights", name: "flights", location: "US" });

const data = "node_modules/vega-datasets/data";

export const airports = BQSourceTable({
  dataset,
  name: "airports",
  description: "Airports of the United States and its territories",
  partitioning: BQPartitioning.Unpartitioned,
  localData: { path: `${data}/airports.csv`, nullMarker: "NA" },
  schema: [
    BQField("iata", BQFieldType.String, "REQUIRED", { tests: [expect.primaryKey()] }),
    BQField("name", BQFieldType.String, "REQUIRED"),
    BQField("city", BQFieldType.String),
    BQField("state", BQFieldType.String),
    BQField("country", BQFieldType.String),
    BQField("latitude", BQFieldType.Float, "REQUIRED", { tests: [expect.between(-90, 90)] }),
    BQField("longitude", BQFieldType.Float, "REQUIRED", { tests: [expect.between(-180, 180)] }),
  ],
});

export const flights = BQSourceTable({
  dataset,
  name: "flights",
  description: "3 million flights of the first half of 2001, from the US Bureau of Transportation Statistics",
  partitioning: BQPartitioning.Day("date"),
  localData: `${data}/flights-3m.parquet`,
  schema: [
    BQField("date", BQFieldType.DateTime, "REQUIRED"),
    BQField("delay", BQFieldType.Integer, "REQUIRED", { description: "In minutes; negative if early" }),
    BQField("distance", BQFieldType.Integer, "REQUIRED", { description: "In miles", tests: [expect.minimum(1)] }),
    BQField("origin", BQFieldType.String, "REQUIRED", { tests: [expect.references(airports, "iata")] }),
    BQField("destination", BQFieldType.String, "REQUIRED"),
  ],
});
