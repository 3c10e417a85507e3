# A 1+1 connection stays on its backup for five minutes after the repair, and obeys its operator.
#   sparelight scenario examples/scenarios/wait_to_restore.yaml
network: ladder.yaml
wait_to_restore_s: 300
steps:
  - connect: {id: trunk, source: A, target: B, protection: dedicated}
  - connect: {id: too-wide, source: C, target: D, protection: dedicated, channels: 5}
    refused: no-capacity

  - at_s: 10
    cut: AB
    expect:
      trunk: {state: recovered, protected: false}
  - at_s: 1000
    repair: AB
  - wait_s: 290
    expect:
      trunk: recovered
  - wait_s: 20
    expect:
      trunk: {state: up, protected: true}

  - command: {id: trunk, command: lockout}
  - command: {id: trunk, command: force}
    refused: outranked
  - disconnect: trunk
    expect:
      trunk: absent
