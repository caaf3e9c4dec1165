"""The constants of demotion. Times are in seconds, since sessions do not scale with the sample."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # The surge
    recent_s: float = 3.0
    """The time over which the present rate of new sessions is counted."""
    usual_s: float = 600.0
    """The time over which the usual rate is learned."""
    creep: float = 0.002
    """What a second of a surge counts towards the usual rate, so a rise is usual in hours."""
    sigmas: float = 3.0
    """A link's surge within so many deviations of counting noise is chance."""
    background: float = 0.25
    """A rise that all but this share of the traffic has seen is no surge."""
    pooling: float = 4.0
    """A pair is taken to surge as its links do, until it has this many sessions of its own."""

    # The sources
    table: int = 2**20
    """The most sources that are remembered."""
    pause_s: float = 10.0
    """Where packets are sampled, a source that is unseen for this long has ended its session."""
    habits: int = 4
    """How many of a source's alibis' destinations are remembered."""
    novelty: float = 5.0
    """After this many sessions, a user returns to a destination as often as it picks afresh."""
    fading_s: float = 600.0
    """The time over which a score and the alibis fade."""
    alibi: float = 0.25
    """A session with less suspicion than this is an alibi."""

    # The lessons
    score_steps: tuple[float, ...] = (0.3, 1.0, 2.0, 3.5, 6.0)
    alibi_steps: tuple[float, ...] = (0.3, 1.5)
    """These two sort the sources into kinds."""
    lesson_s: float = 4.0
    """The time over which the sessions of each kind are counted."""
    caution: float = 20.0
    """The attack is taken to draw on all kinds alike, until it has had this many sessions."""

    # The priorities
    odds_steps: tuple[float, float, float] = (1.0, 4.0, 16.0)
    """A session loses a priority for each of these that its odds of being an attack's exceed."""
    full: float = 0.9
    """Nobody is demoted until a link has this load."""
    hold_s: float = 30.0
    """Demotion goes on for this long afterwards."""
    tolerance: float = 0.05
    """A pair's lowest traffic is not worth routing if it holds under this share of its users."""
