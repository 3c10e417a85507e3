"""The little that must be known of the YANG modules while serving. Tests compare it with the modules."""

from sparelight_controller.api.tapi.vocabulary import Data

_NAMES = """
    access additional-info additional-text administrative-state aggregated-connection-end-point
    aggregated-node-edge-point alarm-info applicable-signal-value associated-node-rule-group
    available-capacity avoid-topology bandwidth-optimization bandwidth-profile bw-profile-type capabilities
    capability capacity cep-direction cep-list cep-port-role cep-role changed-attributes
    client-node-edge-point color-aware committed-burst-size committed-information-rate complex-rule
    concurrent-paths conformance-type connection connection-end-point connection-end-point-uuid
    connection-exclusion connection-inclusion connection-port-direction connection-port-role
    connection-spec-id connection-spec-name connection-spec-reference connection-uuid
    connectivity-constraint connectivity-context connectivity-direction connectivity-service
    connectivity-service-end-point-local-id connectivity-service-uuid context coroute-inclusion
    cost-algorithm cost-characteristic cost-name cost-optimization cost-value coupling-flag data
    delivery-order-characteristic description direction diversity-exclusion diversity-policy encap-topology
    encoding end-point end-time error-characteristic event-time-stamp exclude-link exclude-node exclude-path
    fixed-latency-characteristic forwarding-rule hold-off-time include-content include-link include-node
    include-path include-topology inter-rule-group is-coordinated-switching-both-ends is-exclusive is-frozen
    is-lock-out is-transient jitter-characteristic latency-characteristic layer-protocol-adjacency-validated
    layer-protocol-name layer-protocol-qualifier lifecycle-state link link-port-direction link-port-role
    link-utilization link-uuid local-id location loss-characteristic lower-connection
    mapped-service-interface-point max-allowed-cost max-allowed-delay max-allowed-hops max-switch-times
    measurement-interval module module-set-id modules-state name namespace new-value next-sequence-no node
    node-edge-point node-edge-point-uuid node-rule-group node-rule-group-uuid node-uuid notif-subscription
    notification notification-channel notification-context notification-type number-of-signal-values
    nw-topology-service objective-function old-value operational-state operations optimization-constraint
    override-priority owned-node-edge-point parent-node-edge-point path path-comp-service
    path-computation-context path-uuid peak-burst-size peak-information-rate
    peer-fwd-connectivity-service-end-point perceived-severity port-role port-role-rule
    preferred-restoration-layer preferred-transport-layer priority probable-cause
    protecting-connectivity-service-end-point protection-role protection-type queing-latency-characteristic
    repeat-delivery-characteristic replay-support requested-capacity requested-layer-protocols
    requested-notification-types requested-object-identifier requested-object-types resilience-route-pac
    resilience-type resource-sharing restconf-state restoration-coordinate-type restoration-policy
    restore-priority reversion-mode revision risk-characteristic risk-characteristic-name
    risk-diversity-characteristic risk-identifier-list role role-name route route-direction route-local-id
    route-objective-function route-state routing-constraint rule rule-type schedule
    selected-connection-end-point selected-route selection-control selection-reason sequence-number
    server-connectivity-service-end-point server-integrity-process-characteristic service-affecting
    service-interface-point service-interface-point-uuid service-layer service-level service-type
    signal-property signal-property-name signal-property-value-rule source-indicator start-time stream
    stream-address streams sub-switch-control subscription-filter subscription-state
    supported-cep-layer-protocol-qualifier supported-client-link supported-layer-protocol-qualifier
    supported-notification-types supported-object-types suspect-interval-flag switch switch-control
    switch-control-uuid switch-direction target-object-identifier target-object-name target-object-type
    tca-info termination-direction termination-state threshold-crossing threshold-parameter threshold-value
    topology topology-constraint topology-context topology-uuid total-potential-capacity total-size
    traffic-interruption traffic-property-name transitioned-layer-protocol-name
    unavailable-time-characteristic unit uuid validation-mechanism validation-robustness value value-name
    wait-to-revert-time wander-characteristic yang-library-version
"""
NODE_NAMES = tuple(_NAMES.split())
"""Of every data node in the modules that are implemented, whether or not it is ever filled in."""

_STATE = {
    *("operational-state", "lifecycle-state", "total-potential-capacity", "available-capacity"),
    *("supported-layer-protocol-qualifier", "nw-topology-service", "topology", "path"),
    *("connection", "connection-end-point", "modules-state", "restconf-state"),
    *("notification-channel", "supported-notification-types", "supported-object-types"),
}


def is_state(parent: str, name: str) -> bool:
    """Whether a node that is served below configuration is `config false`. All below it then are."""
    return name in _STATE or (parent, name) == ("service-interface-point", "layer-protocol-name")


def keys_of(entry: Data) -> list[str]:
    """An entry's first member is its key, but a reference is made of nothing but keys."""
    members = list(entry)
    if members[0].endswith("-uuid"):
        return members
    return members[:2] if "revision" in entry else members[:1]
