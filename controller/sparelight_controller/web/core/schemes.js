// All that the page knows of protection schemes. Any other name is a plug-in's, and is shown as it is.

const LABELS = new Map([
  ["none", "Unprotected"],
  ["restoration", "Restoration"],
  ["shared", "Shared backup"],
  ["standby", "1:1 standby"],
  ["dedicated", "1+1 dedicated"],
  ["ring", "Ring"],
  ["p-cycle", "p-cycle"],
  ["span", "Span restoration"],
]);

export const AUTOMATIC = "auto";
export const SINGLE_GATEWAY = "sf";

export const INTERCONNECTS = new Map([
  [SINGLE_GATEWAY, "Single gateway"],
  ["sf-mn", "Matched nodes"],
  ["df-mn", "Dual feed, matched nodes"],
  ["df-dt", "Dual feed, disjoint"],
  ["ra-mn", "Matched nodes, dual access"],
  [AUTOMATIC, "Cheapest for the target"],
]);

export const schemeLabel = (name) => LABELS.get(name) ?? name;

/** What a request may ask for, as pairs of name and label. */
export const schemeChoices = () => [[AUTOMATIC, "Automatic"], ...LABELS];

export const usesRings = (name) => name === "ring";

export const usesMatchedNodes = ({ interconnect }) => interconnect?.endsWith("-mn") ?? false;

/** A connection's scheme, with how it crosses between rings if that is not the plain way. */
export function describeScheme({ protection, interconnect }) {
  if (!interconnect || interconnect === SINGLE_GATEWAY) return schemeLabel(protection);
  return `${schemeLabel(protection)}, ${(INTERCONNECTS.get(interconnect) ?? interconnect).toLowerCase()}`;
}
