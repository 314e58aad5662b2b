"""Where a check does not hold, and why. A fault never belongs here."""

from .cases import word_for

_OF_THE_MODEL = "covariates family link theta folds repeats seed shared estimand analysis_strata"
_CONDITIONAL = "conditional|conditional-hc0|conditional-hc1|conditional-hc3"

# The check, what the request has, and the reason. It has `name`, `name=this|that`, or not `!name`.
#   "idle: ..."        These options cannot change the result.
#   "coincides: ..."   Some choices of these cannot, so another choice must.
EXCEPTIONS = [
    ("idle: jobs progress", "", "They share out the work, and show how far it is."),
    (f"idle: {_OF_THE_MODEL}", "unadjusted", "It leaves out the model; the rest carries over."),
    ("idle: missing", "missing=indicator unadjusted", "No covariate is read."),
    ("idle: missing", "missing=indicator !covariates !formula !calibrate_on", "None is there."),
    ("idle: family link theta unadjusted", "method=anova", "Any fit of arms alone is their means."),
    ("idle: calibrate", "calibrate=strata design=Minimization", "This design implies it."),
    ("idle: design", f"variance={_CONDITIONAL}", "It is conditional on the assignments."),
    ("idle: design", "analysis_strata", "The variance is conditional on the strata's sizes."),
    ("idle: variance", "variance=published contrast=ratio|risk_ratio|odds_ratio", "It has one."),
    ("idle: adjust", "contrast_weights=dict", "One comparison has no multiplicity."),
    ("idle: level", "method=logrank|cox-score", "It is for the curves in a test's report."),
    ("idle: test", "test=t", "The small-sample variance has a t test of its own."),
    ("idle: test", "test=score missing=drop", "With so few events left, it is the default."),
    ("idle: variance", "variance=small-sample", "In a trial this small, it is what auto picks."),
    ("idle: outcomes", "", "It is another layout of the same outcomes."),
    ("idle: reference dropout_reference", "dropout_reference=B reference=B", "Each implies both."),
    ("idle: baseline", "visits", "In that order, nobody stops before the last visit."),
    ("idle: visits at", "visits at", "One only names the last visit, and the other replaces it."),
    ("idle: covariance", "covariance=list", "With two visits, that structure is no restriction."),
    ("idle: design", "method=mmrm !variance !after_dropout", "The model's variance ignores it."),
    ("idle: variance", "variance=sandwich after_dropout", "It is what auto picks there."),
    ("idle: margins", "unadjusted", "There is no covariate to take a mean at."),
    ("coincides: variance", "", "One form is what auto picks, and some designs make two equal."),
    ("coincides: shared", "", "One way is what the default picks."),
    ("coincides: ties", "", "One way is what auto picks."),
    ("coincides: link", "", "One link is the family's default."),
    ("coincides: calibrate", "calibrate=linear", "Least squares in each arm is calibrated."),
    ("python", "estimand=mh contrast=ratio|risk_ratio|odds_ratio", "Released calls may pass both."),
    ("python", "dropout_reference after_dropout=return-to-baseline", "It is then the contrasts'."),
    ("no shift", "contrast_weights", "A weighted sum has no arm and reference to shift."),
    ("no shift", "jacobian", "Nor has a function of the means."),
    ("shuffled", "rerandomize", "Patients are assigned afresh in their order of arrival."),
    ("shuffled", "learner", "Folds are drawn by row."),
    ("renamed", "df=satterthwaite", "Its F test's degrees of freedom depend on the first arm."),
    ("renamed", "jacobian", "A function takes the arms by their positions."),
]


def is_excepted(check, case, option=None):
    for about, settings, _ in EXCEPTIONS:
        name, _, options = about.partition(":")
        applies = name == check and (option is None or option in options.split())
        if applies and all(_has(case, setting) for setting in settings.split()):
            return True
    return False


def _has(case, setting):
    if setting.startswith("!"):
        return not _has(case, setting[1:])
    name, _, values = setting.partition("=")
    return name in case.fields and (not values or word_for(case.fields[name]) in values.split("|"))
