"""Every constant that shapes a verdict. The bank stores them, so old results never change."""

from typing import NamedTuple


class LearnedRule(NamedTuple):
    """Times are in steps. Evidence is a statistic divided by its alarm level.

    "Tuned" marks a value chosen on measured logs. The others are
    round numbers, chosen for the reason given.
    """

    # Signals
    fast: float = 4.0  # time constants of two means, which between them span the common lags
    slow: float = 16.0
    baseline: float = 400.0  # time constant with which a tag's level is followed; tuned
    wild: float = 30.0  # deviations at which a reading is cut off, so that it poisons nothing
    absurd: float = 1000.0  # deviations that no upset reaches
    settling: int = 3  # readings in a row before a difference between them means anything
    warmup: int = 12  # steps before `clear` is said: a plain lie has been named by then
    nearer: float = 0.7  # after a long gap, the last baselines must be this much nearer to be kept

    # Relearning the regressions
    relearning: float = 1000.0  # time constant of the running covariance; tuned
    fitted_share: float = 0.25  # of the covariance, which stays as fitted; tuned
    quarantine: int = 250  # steps held back before they are learnt, in case they prove a lie
    ordinary: float = 1.5  # standard deviations of slow residual that prolong the quarantine
    learn_every: int = 3  # for speed: neighbouring steps say much the same
    outlier: float = 8.0  # standard deviations beyond which a step counts for less; tuned
    noise_floor: float = 0.2  # share of its precision that each tag is taken to have as noise

    # Widening the alarm levels
    unrest_share: float = 0.6  # of a residual's variance that follows its witnesses' unrest; tuned
    unrest_scale: float = 1.5  # makes the usual unrest about 1, with the tails that plants have
    weakness: float = 2.5  # further widening for a tag that its witnesses do not explain; tuned
    doubt: float = 4.0  # standard deviations allowed for a stale baseline or a cold start
    alone: float = 3.0  # widening for a tag that has lost every witness
    staling: float = 1000.0  # steps without learning in which a baseline goes stale

    # The tests of a sensor
    strongest: float = 3.0  # the most evidence that one step can give, so a spike is no alarm
    level_sum: float = 14.0  # cumulative sum of evidence that accuses; tuned
    astray_level: float = 1.5  # an error of either sign must be this many times as large; tuned
    astray_sum: float = 20.0
    strongest_noise: float = 2.0  # the same two for noise; tuned
    noise_sum: float = 20.0
    noise_time: float = 3.0  # time constant of the mean zigzag; tuned
    noise_tolerances: float = 1.25  # the least noise that matters, in tolerances; tuned
    gain_error: float = 0.2  # share of the expected zigzag that a gain may be out by; tuned
    smooth_zigzag: float = 0.5  # a smooth signal's zigzag over its change; white noise has 0.87
    jump_tolerances: float = 2.0  # the least jump that matters; tuned
    abruptness: float = 4.0  # a jump is this many times the innovations before it
    jump_time: int = 10  # for which a jump must stay, within half its size; tuned
    jump_slack: float = 1.5  # the most slack, as its limit follows the tag's own record; tuned
    jump_fades: float = 0.3  # share of its size at which an accused jump has gone; tuned
    idle: float = 0.3  # what a repeated reading counts for while the witnesses stand still
    rest_band: float = 0.25  # tolerances from the end of its range within which a tag may rest
    rest_error: float = 2.0  # tolerances by which it is then expected elsewhere, to be doubted
    rest_relief: float = 0.1  # exposure that any other step at rest takes away
    pattern_sum: float = 0.03  # a clear pattern accuses at once, and a faint one soon; tuned

    # Blame
    pattern_suspicion: float = 0.9  # evidence at which a tag stops being a witness; tuned
    suspicion: float = 0.2  # share of an accusing sum at which a tag stops being a witness
    alibi: float = 0.7  # a witness is a rival if the evidence falls below this without it
    margin: float = 0.15  # lead in squared evidence that decides between rivals
    liars: int = 3  # related sensors that may lie at once; more at once is the process

    # Release
    release: float = 0.85  # evidence below which a step is quiet; tuned
    pattern_release: float = 0.88  # the same for the pattern test; tuned
    patience: float = 4.0  # quiet steps that release; tuned
    patience_per_step: float = 0.02  # more for an old fault, so that it is one alarm and not many
    most_patience: float = 100.0
    jump_patience: float = 20.0  # more for a sensor that jumped and has not jumped back; tuned
    probation: int = 100  # readings after a release within which a new episode resumes the old
    relapse_patience: float = 15.0  # more for each such relapse
    stuck_quiet: float = 0.25  # what a quiet step counts for while a stuck reading stays the same
    absence: int = 10  # missing readings that release

    # Kinds. These only choose a word, but for the last four.
    memory: float = 128.0  # time constant of the line fitted to an episode's residual
    straying: float = 0.35  # a replay's rms about that line, over its mean; tuned
    growth: float = 0.08  # a drift's rms along that line, over its mean; tuned
    white_zigzag: float = 0.7  # a noisy step's zigzag over its change, at least
    gross: float = 4.0  # rms evidence of an episode that is not learnt, unless only a gain is out
    steady: float = 0.7  # a shifted offset's rms about its mean, over the alarm level
    following: float = 0.7  # correlation with the expected value at which only a gain is out

    # Upsets
    misfit_cap: float = 25.0  # five standard deviations, so that one tag is no upset
    jitter: float = 3.0  # standard deviations by which a regulated tag may leave its set point
    suspects_per_tag: float = 0.25  # in a large plant, so many do not count towards an upset
    upset_release: float = 0.7  # share of the excess misfit at which an upset ends
    upset_learning: float = 0.25  # the pace of learning in an upset that will not end
    unease: float = 100.0  # steps for which a sign of an upset keeps sensors from being named
    established: int = 300  # steps after which a stuck sensor stays named through an upset
    shock_hold: float = 20.0  # steps for which a shock is an alarm; tuned
    shock_release: float = 0.75  # share of the shock level that prolongs it; tuned

    # Acceptance
    adoption: int = 32  # readings over which an accepted sensor's level is taken afresh
    reschooling: int = 240  # steps in which an accepted plant is only learnt, and not judged
    caution: float = 3.0  # widens its alarm levels at first: it has shown only a part of itself
    forgetting: float = 2000.0  # time constant with which that wears off
