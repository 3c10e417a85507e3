# Three policies at three loads, on the 14-node NSFNET:
#   sparelight compare examples/experiment.yaml -o report.html
network: sndlib/nobel-us
span_channels: 24
policy: [shortest, availability-aware, wide_open.py:WideOpen]
load_erlang: [90, 110, 130]
requests: 20000
holding_h: 720
seed: 1
classes:
  - {name: gold, share: 1, protection: dedicated, availability_target: 0.9995, priority: 0}
  - {name: silver, share: 3, protection: shared, availability_target: 0.999}
  - {name: bronze, share: 6, protection: none}
