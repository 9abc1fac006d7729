"""Every constant that shapes a verdict. The bank stores them, so old results never change."""

from typing import NamedTuple


class LearnedRule(NamedTuple):
    """Times are in steps. Evidence is a statistic divided by its alarm level.

    "Tuned" marks a value chosen on the measured logs that docs/learned-tests.md lists.
    """

    # Signals
    fast: float = 4.0  # time constant of the fast mean; with the slow one, it spans common lags
    slow: float = 16.0
    baseline: float = 400.0  # time constant with which a tag's level is followed; tuned
    wild: float = 30.0  # deviations at which a reading is cut off, so that it poisons nothing
    absurd: float = 1000.0  # deviations that no upset reaches
    plain_noise: float = 0.9
    naming: float = 0.35
    unease: float = 100.0
    gain_noise: float = 0.2
    nearer: float = 0.7
    steady: float = 0.7
    noise_cap: float = 2.0
    absence: int = 10
    adoption: int = 32
    reschooling: int = 240
    away: float = 0.5
    rest_band: float = 0.25
    settling: int = 3  # readings in a row before a difference between them means anything
    warmup: int = 12  # steps before `clear` is said: a plain lie has been named by then

    # Relearning the regressions
    relearning: float = 1000.0  # time constant of the running covariance; tuned
    fitted_share: float = 0.25  # of the covariance, which stays as fitted; tuned
    quarantine: int = 250  # steps held back before they are learnt, in case they prove a lie
    learn_every: int = 3  # for speed; neighbouring steps say much the same
    outlier: float = 3.0  # standard deviations beyond which a step counts for less
    noise_floor: float = 0.2  # share of its precision that each tag is taken to have as noise

    # Widening the alarm levels
    unrest_share: float = 0.6  # of a residual's variance that follows its witnesses' unrest; tuned
    weakness: float = 3.0  # further widening for a tag that its witnesses do not explain; tuned
    doubt: float = 4.0  # standard deviations allowed for a stale baseline or a cold start
    staling: float = 1000.0  # steps without learning in which a baseline goes stale
    lesson: float = 0.2  # widening after an alarm that faded as a process does; tuned
    most_caution: float = 3.0  # the limit of all such lessons
    forgetting: float = 1500.0  # time constant with which they are forgotten; tuned

    # The tests
    strongest: float = 3.0  # the most evidence that one step can give, so a spike is no alarm
    level_sum: float = 14.0  # cumulative sum of evidence that accuses; tuned
    noise_sum: float = 24.0  # the same for noise; tuned
    noise_time: float = 3.0
    noise_tolerances: float = 1.25  # the least noise that matters, in tolerances; tuned
    jump_tolerances: float = 2.0  # the least jump that matters; tuned
    abruptness: float = 4.0  # a jump is this many times the innovations before it
    jump_time: int = 12  # for which a jump must stay, within half its size; tuned
    jump_fades: float = 0.3  # share of its size at which an accused jump has gone; tuned
    idle: float = 0.3  # what a repeated reading counts for while the witnesses stand still

    # Blame and release
    suspicion: float = 0.2  # share of an accusing sum at which a tag stops being a witness
    alibi: float = 0.7  # a witness is a rival if the evidence falls below this without it
    margin: float = 0.15  # lead in squared evidence that decides between rivals
    crowd: float = 0.6  # share of a tag's witnesses under suspicion at which nobody is named
    release: float = 0.85  # evidence below which a step is quiet; tuned
    patience: float = 6.0  # quiet steps that release; tuned
    patience_per_step: float = 0.04  # more for an old fault, so that it is one alarm and not many
    most_patience: float = 100.0
    jump_patience: float = 25.0  # more for a sensor that jumped and has not jumped back; tuned
    memory: float = 128.0  # time constant of the line fitted to an episode's residual

    # Upsets
    misfit_cap: float = 25.0  # five standard deviations, so that one tag is no upset
    liars: int = 3  # suspects, or one tag in twenty, that do not count towards an upset
    upset_release: float = 0.7  # share of the excess misfit at which an upset ends
    upset_learning: float = 0.25  # the pace of learning in an upset that will not end
    shock_hold: float = 16.0  # steps for which a shock is an alarm
    shock_release: float = 0.8  # share of the shock level that prolongs it
    established: int = 300  # steps after which a stuck sensor stays named through an upset
