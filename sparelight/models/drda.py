from sparelight_protocol.errors import InputError


def check_drda_size(nodes: int) -> None:
    if nodes < 4 or nodes % 4:
        below = nodes // 4 * 4
        fix = f"{below} or {below + 4}" if below >= 4 else "4 or 8"
        raise InputError(
            f"a DRDA has two rings with the same even number of nodes, so its size is a multiple of 4, "
            f"not {nodes}; try {fix}"
        )
