# The network of compose.yaml, which has one container for each of these nodes.
format: 1
name: containers
nodes:
  - {id: AMS, lon: 4.90, lat: 52.37}
  - {id: FRA, lon: 8.68, lat: 50.11}
  - {id: PAR, lon: 2.35, lat: 48.86}
  - {id: LON, lon: -0.13, lat: 51.51}
spans:
  - {id: AMS-FRA, a: AMS, b: FRA, length_km: 450}
  - {id: FRA-PAR, a: FRA, b: PAR, length_km: 600}
  - {id: PAR-LON, a: PAR, b: LON, length_km: 460}
  - {id: LON-AMS, a: LON, b: AMS, length_km: 500}
  - {id: AMS-PAR, a: AMS, b: PAR, length_km: 520}
demands:
  - {id: gold, source: AMS, target: FRA, protection: dedicated}
  - {id: silver, source: LON, target: FRA, protection: shared}
  - {id: bronze, source: AMS, target: FRA, protection: none}
