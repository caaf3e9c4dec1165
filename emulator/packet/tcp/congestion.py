"""The congestion window: NewReno (RFC 5681) and CUBIC (RFC 9438)."""

import math

from emulator.packet.compiled import Record, inline

INITIAL_WINDOW = 10
CUBIC_C = 0.4
CUBIC_BETA = 0.7
CUBIC_ALPHA = 3 * (1 - CUBIC_BETA) / (1 + CUBIC_BETA)


@inline
def _grow_cubic(flow: Record, now_s: float) -> None:
    """Follow W(t) = C (t - K)^3 + W_max, or Reno's window where that is the larger."""
    if flow.epoch_s == math.inf:
        flow.epoch_s, flow.w_reno = now_s, flow.cwnd
        flow.w_max = max(flow.w_max, flow.cwnd)
        flow.plateau_s = ((flow.w_max - flow.cwnd) / CUBIC_C) ** (1 / 3)
    flow.w_reno += (CUBIC_ALPHA if flow.w_reno < flow.w_max else 1.0) / flow.cwnd
    ahead_s = now_s + flow.srtt_s - flow.epoch_s - flow.plateau_s
    target = CUBIC_C * ahead_s * ahead_s * ahead_s + flow.w_max
    step = min(max(target / flow.cwnd - 1, 0.0), 0.5)
    flow.cwnd = max(flow.cwnd + step, flow.w_reno)


@inline
def grow(flow: Record, now_s: float) -> None:
    """Open the window for one acknowledged segment, if it is the window that holds the flow."""
    if not flow.window_limited:
        if flow.cubic:
            flow.epoch_s = math.inf
    elif flow.cwnd < flow.ssthresh:
        flow.cwnd += 1
    elif flow.cubic:
        _grow_cubic(flow, now_s)
    else:
        flow.cwnd += 1 / flow.cwnd


@inline
def shrink(flow: Record) -> None:
    """NewReno keeps half of what is still in the network; CUBIC keeps most of its window."""
    still_falling = flow.cwnd < flow.w_max  # CUBIC's fast convergence
    flow.w_max = flow.cwnd * ((1 + CUBIC_BETA) / 2 if still_falling else 1.0)
    flow.epoch_s = math.inf
    flow.cwnd = flow.ssthresh = max(flow.cwnd * CUBIC_BETA if flow.cubic else flow.pipe / 2, 2.0)


@inline
def collapse(flow: Record) -> None:
    """Start again from one segment, after a timeout."""
    flow.cwnd, flow.w_max, flow.epoch_s = 1.0, 0.0, math.inf
