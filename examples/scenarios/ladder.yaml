# The network of the scenarios here. Two working routes can share the middle rung.
#
#   A ----- B
#   |       |
#   C ----- D
#   |       |
#   E ----- F
name: ladder
nodes:
  - {id: A, x: 0, y: 2}
  - {id: B, x: 2, y: 2}
  - {id: C, x: 0, y: 1}
  - {id: D, x: 2, y: 1}
  - {id: E, x: 0, y: 0}
  - {id: F, x: 2, y: 0}
spans:
  - {id: AB, a: A, b: B, length_km: 200, channels: 4}
  - {id: CD, a: C, b: D, length_km: 200, channels: 1}
  - {id: EF, a: E, b: F, length_km: 200, channels: 4}
  - {id: AC, a: A, b: C, length_km: 100, channels: 4}
  - {id: CE, a: C, b: E, length_km: 100, channels: 4}
  - {id: BD, a: B, b: D, length_km: 100, channels: 4}
  - {id: DF, a: D, b: F, length_km: 100, channels: 4}
