# Two connections share one backup channel. After two cuts, the higher priority has it.
#   sparelight scenario examples/scenarios/preemption.yaml --live
network: ladder.yaml
steps:
  - connect: {id: gold, source: A, target: B, protection: shared, priority: 0}
  - connect: {id: bronze, source: E, target: F, protection: shared, priority: 6}
    expect:
      gold: {backup_spans: [AC, CD, BD]}
      bronze: {backup_spans: [CE, CD, DF]}

  - at_s: 60
    cut: EF
    expect:
      bronze: recovered
  - at_s: 120
    cut: AB
    expect:
      gold: {state: recovered, active_spans: [AC, CD, BD]}
      bronze: {state: down, causes: [EF, AB]}

  - wait_s: 3600
    repair: AB
    expect:
      gold: {state: up, outage_s: {max: 5}}
      bronze: {state: recovered, outage_s: {min: 3595, max: 3605}}
