"""The learner's constants. benchmarks/ablation.py measures what each of them is worth.

Times are in samples, and loads and floods in a link's own capacity. A gain is the share of its gap
that a moving average closes in one sample. A price is in bits lost for each bit that pays it.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # Sensing
    quiet: float = 0.02
    """A difference below this is within the error of any counter."""
    sigmas: float = 4.0
    """A difference within so many deviations of counting noise is chance."""
    visible: float = 0.1
    """The least flood, change of flood or share of traffic that conclusions are drawn from."""
    crowded: float = 0.9
    """From this load on, senders may be holding back."""
    starved: float = 0.75
    """Hashing leaves no route so far below its due, but senders that back off do."""
    contrary_samples: int = 30
    """TCP sends on for a round trip, so it takes this many samples to show that senders do."""
    counting_gain: float = 0.1
    """Averages counting noise down to a quarter."""
    hidden_gain: float = 0.02
    """Where flows may have stalled, the demand of senders that back off is lowered this slowly."""
    largest_flood: float = 4.0
    """A shared queue then loses four fifths. More would only swamp the fit."""
    fading: float = 0.03
    """The gain by which a flood is forgotten that can be neither seen nor felt."""
    scouts: float = 0.003
    """The share of its home traffic that stays on a link to feel for floods that are not seen."""
    linger: int = 3
    """A shorter calm is no pause. An attack ends after this and twice its longest pause."""
    nap: int = 64
    """Once all stands still, one sample in this many is thought about."""

    # The estimator: the mixture
    persistence: float = 0.8
    """The prior chance that a flood stays, which makes the first move a dodge."""
    forgetting: float = 0.007
    """The share of its weight that an old sample loses in each new one."""
    ridge: float = 0.02
    """The prior's weight while the forecasts are exact."""
    noise_ridge: float = 3.0
    """The prior also weighs this many samples' errors, lest luck be learned."""
    error_gain: float = 0.15
    """Of the forecast's recent error, so that one bad sample does not count for much."""
    upset_ratio: float = 3.0
    """A recent error of this many times the usual one, and `upset` more, means a new attacker."""
    upset: float = 0.2
    """A forecast that misses the whole flood has an error of 1."""
    rhythm: float = 0.7
    """A period counts once it cuts the error in timing the flood's moves to this share."""

    # The estimator: the flood's footprint
    footprint_gain: float = 0.2
    """Quick, as a link's part of the budget changes with the other links flooded."""
    partial: float = 0.75
    """Several floods below this share of their size are one that moved within the sample."""
    abrupt_gain: float = 0.02
    """Of the regression that tells a flood which jumps from one which glides."""

    # The estimator: the ranking of links, and the replies
    most_doubt: float = 0.4
    """The largest deviation of a log weight, or of the attacker's errors: a factor of 1.5."""
    least_doubt: float = 0.002
    """The smallest, which is finer than a router can split."""
    noise_gain: float = 0.3
    """With it, a lone miss against long odds doubles the estimate of the attacker's errors."""
    run_fading: float = 0.2
    """The gain by which a run of misses on one link is forgotten."""
    inflation: float = 3.0
    """Each further miss in a run multiplies the weight's variance by up to e to this power."""
    replies: int = 48
    """How many sets of flooded links are remembered."""
    reply_fading: float = 0.02
    """The gain by which a set that no longer comes is forgotten."""
    sharpness: float = 20.0
    """A reply that would destroy a twentieth more is e times as likely."""
    lure: float = 10.0
    """How strongly traffic is drawn onto the links of a reply that does little harm."""

    # The routing update
    steepness: float = 30.0
    """As `sharpness`, for the load that a step adds to a link. It is higher, or steps overshoot."""
    kink: float = 0.01
    """The loss law's corner is rounded by this much, so that pairs make room for each other."""
    levelling: float = 0.02
    """The price of load beyond home's, along a route. Of equal splits, it prefers room."""
    tcp_levelling: float = 0.2
    """The same for senders that back off on parallel links, which need room to catch up.

    On a network, traffic that is spread so widely shows an attacker which cuts leave no way round.
    """
    detour: float = 0.01
    """The price of being off the shortest paths."""
    dead_band: float = 0.003
    """Traffic does not move for a smaller gain."""
    hesitation: float = 0.25
    """The price of a move for each unit of the forecast's error, lest traffic chase noise."""
    chase: float = 0.2
    """The price of a move that makes a flood jump within a sample, and so hit twice the links."""
    stall: float = 0.45
    """The price of moving flows that back off on full links, shared among the samples served."""
    sweeps: int = 2
    """How often in one step each pair gets to move."""
    patience: int = 12
    """The dodge is taken to have found its best split once that has stood for so many samples."""
    probe_every: int = 150
    """Costs 0.5%, and finds a hidden change within 15 s at samples of 100 ms."""
    probe_depth: float = 0.025
    """The log load by which a probe first tips a link over the tie."""
    sure: float = 0.85
    """A probe has failed if the model was this sure that it would tip the link."""

    # The guard
    record_gain: float = 0.02
    """The gain by which a plan's record is forgotten."""
    trust: float = 0.02
    """What the model's promise for a sample counts, beside a sample that was measured."""
    head_start: float = 4.0
    """The dodge begins with a record of this many samples without loss."""
    backing_off: float = 12.0
    """A plan that is soon dropped waits longer, by this times the share by which it fell short."""
    home_pace: float = 0.25
    """The home split was measured when the attack began, and that is forgotten this much slower."""
    review: int = 4
    """The plans are compared once in this many samples."""
    margin: float = 0.01
    """Another plan must be better by this share of the goodput."""
