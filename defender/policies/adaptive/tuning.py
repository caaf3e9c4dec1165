"""The learner's constants. Times are in samples, and rates in a link's own capacity.

A gain is the share of its gap that a moving average closes in one sample.
"""

# Sensing
QUIET = 0.02  # other traffic below this is no attack
VISIBLE = 0.1  # a smaller flood, or change of one, is lost in the noise of packets
SIGMAS = 4.0  # of counting noise: one false alarm in 16,000 readings
CROWDED = 0.9  # from this load on, senders may be holding back
STARVED = 0.75  # hashing leaves no route so far below its due, but senders that back off do
QUORUM = 0.2  # of the votes that they do: one clear sample is enough
LARGEST_FLOOD = 4.0  # a shared queue then loses four fifths; more would only swamp the fit
DEMAND_GAIN = 0.1  # cuts counting noise to a quarter
HIDDEN_DEMAND_GAINS = (0.1, 0.04, 0.01)  # once all stands still; else up; down, as flows stall
FADING = 0.97  # a flood that cannot be felt is forgotten in about 30 samples
SCOUTS = (0.003, 4)  # the share of its home traffic, and the packets, that feel for unseen floods
SETTLED = 40  # longer than any lag: a flood that stays put so long needs no thought...
NAP = 16  # ...except once in this many samples

# The model
LAGS = 32  # beyond it, dodging after the fact loses under 3%
AVERAGING = (1.0, 0.4, 0.12)  # the gains by which an attacker may judge: none, short, long
AVERAGED_LAGS = ((0, 1, 2, 3, 5, 8), (0, 1, 2, 4, 8))  # an average blurs its lag, so a few suffice
PAST_FLOODS = 8  # enough to average noise out, and to repeat a short cycle
HISTORY = 128  # the longest lag and the oldest measurement, and some 50 samples to recall
LATEST = 40  # older measurements are treated as this old, so that they fit in the history
RECENT_GAIN, USUAL_GAIN = 0.15, 0.02  # a flood's means over the last few moves, and over many
SIZE_GAIN = 0.2  # quick, as a link's part of the budget changes with the other links flooded
PARTIAL = 0.75  # of its usual size; several such floods are one that moved within the sample
SHARPNESS = 0.7  # a logistic curve of this width is close to a Gaussian's distribution

# The estimator
PERSISTENCE = 0.8  # the prior chance that a flood stays, so the first move is a dodge
FORGETTING = 0.01  # in a sample that surprises; others forget less, as they teach less
SURPRISE = 0.1  # the squared error of such a sample
DULL = 0.3  # what is forgotten in a sample without surprise, as a share of that
WORSE = 3.0  # errors above normal hasten it by their square, up to this ratio
UPSET, UPSET_GAINS = 4.0, (0.1, 0.01)  # errors of late so far above normal mean another attacker
UPSET_KEPT = 0.02  # of the old samples' weight: two samples' worth
ERROR_GAIN = 0.04  # spans several moves of most floods
RIDGE, NOISE_RIDGE = 0.02, 3.0  # the prior weighs three samples' errors, lest luck be learned
PRIOR_GAIN = 0.01  # the prior follows the estimate, which keeps what a steady split cannot show
DEVIATIONS = (0.002, 0.4)  # of a log weight: finer than a router can split; a factor of 1.5
WEIGHT_RANGE = 4.6  # weights 100 times apart are as good as a flood that stays put
NOISES = (0.003, 0.3)  # an attacker's errors: finer than a router can split; as good as blind
NOISE_GAIN = 0.3  # a lone miss against long odds doubles the noise
NOISE_FADING = 0.03  # decoys miss as often whatever the noise, so they take it to be small
SHRINKAGE = 0.1  # times the noise squared: the weights of a blind attacker would only wander
LEAST_AIMED = 0.2  # a flood that stays still says this much about the weights
RUN_DECAYS, INFLATION = (0.8, 0.99), 3.0  # repeated misses widen the deviation, by up to e^1.5 each
CREEP = 0.05  # a wider deviation finds the tie soon enough while it shrinks
SURE = 0.85  # a probe has failed if the model was this sure that it would tip the link
PRICE_RIDGE = 0.1  # prices start at nothing, and one bad sample does not raise them far
BOLD_RIDGE = 0.3  # some four bold samples' worth, as one miss may be bad luck
BOLD_FORGETTING = (0.002, 0.03)  # misses are soon forgiven, if the guard has credit to spare...
SPARE_CREDIT = 3.5  # ...which is all but the first dodge's
STALL_RANGE = 3.0  # the highest price that can be learned for a disturbed flow
STALL_GAIN = 0.3  # a disturbed TCP flow is slow for about three samples, a timeout or two
STALL_FACTOR = 2.0  # regression on so rough a measure finds about half of the true price

# Routing
KINK = 0.03  # the loss law's corner is rounded by this much, about a sample's counting noise
LEVELLING, TCP_LEVELLING = 0.02, 0.1  # among equal splits, prefer room; TCP needs it to catch up
DETOUR = 0.05  # above any levelling, so that only loss takes traffic off its shortest paths
LINGERING = 0.08  # above that: while a flood keeps moving, a detour is kept for its return
DEAD_BAND = 0.003  # traffic moves only for this much gain on each bit moved
HESITATION = (0.25, 0.7)  # and this times the forecast's squared error; more if it is guessing
GUESSING = 8  # the power of its error over a blind guess's: 10% better is already worth acting on
CHASE = 0.07  # a late flood that is made to move catches some traffic as it does
BACKTRACKING = (1.0, 0.4, 0.16)  # the parts of a step that are tried where the flood may follow
PROMPT = 0.02  # the chance of an answer within the sample from which they are
DECOY_BONUS = 0.03  # playing the decoys also refines the weights
DECOY_LOYALTY = 0.01  # keeps links that are alike from swapping roles
FIRST_MOVES = (7, 4)  # moving freely gets so many samples first, and more for each that is late
HOLD_MARGIN = 0.05  # the lead for which decoys are held against the look of the next sample
RECORD_GAINS = (0.04, 0.05)  # of what moving freely has gained, and of the decoys' shortfall
RECORD_FADING = (0.008, 0.995)  # each is doubted while it is not played, and so is tried again
PROBE_EVERY, PROBE_ROUNDS = 150, 8  # costs 0.5%, and finds a hidden change within 15 s at 100 ms
PROBE_DEPTHS = ((7.0, 0.005), (2.0, 0.02))  # widths + a constant: a sure tip, yet a fine one
PROBE_DOUBT = (6.0, 0.04)  # a probe that fails multiplies the variance, up from this deviation

# Trials; stakes are in samples' worth of the goodput before the trial
TRIAL_WAITS = (20, 5)  # the first comes early, and each failure makes the wait five times as long
STAKES = (2.5, 10.0)  # stalled flows need one to wake; and this much for each unit of hope
HOPES = (0.15, 0.5)  # a pile that promises a smaller gain is not worth a trial; a larger is luck
TRIAL_RENT = 0.5  # the part of that hope which it must fulfil
TRIAL_FADING = 0.0003  # the goodput before it is doubted, so that no trial lasts for ever
STIR_GAIN = 0.3  # the log load taken off a link that was flooded of late, so that the flood leaves
BAIT = 0.01  # the log load added to the links of the pile, which settles an attacker's ties
LEAN_GAIN = 0.05  # and that taken off a link in each sample that a stray flood stays on it

# The guard; credit is in samples' worth of what the home split delivers
FIRST_CREDIT, MOST_CREDIT, MOST_DEBT = 4.0, 20.0, 2.0  # learning may cost 4 of 600 samples...
ALLOWANCE = 0.007  # ...and then this much of each: 1.4% in all
MODEL_WEIGHT = 0.05  # in samples: one that was measured at home outweighs the model
AUDIT = (3, 20)  # the samples at home before they count, and before it may leave
HOME_DECAY = 0.998  # home is seldom measured, so its record must last
