"""A friction law of one's own. It takes SI values and returns the size of the stress in Pa."""


def herschel_bulkley(rate, pressure, depth, yield_stress, consistency, flow_index=0.5):
    """tau = tau_y + K (du/dz)^n"""
    return yield_stress + consistency * rate**flow_index
