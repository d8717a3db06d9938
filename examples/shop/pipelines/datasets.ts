import { BQDataset } from "@datoria/sdk";

const project = "example-shop";
const location = "US";

export const raw = BQDataset({ project, location, name: "raw", description: "As the shop's systems export it" });
export const staging = BQDataset({ project, location, name: "staging", description: "Joined and cleaned" });
export const reporting = BQDataset({ project, location, name: "reporting", description: "Open to the whole company" });
