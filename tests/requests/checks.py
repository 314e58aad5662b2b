"""What must hold of every request. Each check yields words for whatever is wrong."""

import pickle

import numpy as np

import robincar as rc

from . import disguises
from .answers import REFUSED, answer_to, attempt, differences, numbers_of, only, result_of
from .c_route import as_numbers, c_can_reach, in_c
from .cases import examples_of, in_turn, numbers_read
from .exceptions import is_excepted
from .routes import NoWayError, by_command, by_plan, in_python, keys_of
from .trial import rows_of

# A plan adds these to a comparison at one time. In Python they come before it.
_COURSES = ("curves", "visits")


def each_option_changes_the_result(case, _):
    answer = answer_to(case)
    for name in case.tried if answer is not REFUSED else ():
        if is_excepted("idle", case, name):
            continue
        if differences(answer_to(case.edited(**{name: None})), answer):
            continue
        if not (is_excepted("coincides", case, name) and _another_choice_differs(case, name)):
            yield f"{name} is neither used nor refused"


def _another_choice_differs(case, name):
    option = case.endpoint.options[name]
    choices = set(option.choices or examples_of(option)) - {case.fields[name]}
    others = (answer_to(case.edited(**{name: choice})) for choice in sorted(choices))
    verdicts = (bool(differences(it, answer_to(case))) for it in others if it is not REFUSED)
    return any(verdicts)


def python_agrees(case, _):
    if is_excepted("python", case):
        raise NoWayError

    def numbers():
        return numbers_of(*in_python(case, rows_of(case.form)))

    yield from differences(attempt(numbers), _without(answer_to(case), *_COURSES))


def its_request_runs_again(case, _):
    if answer_to(case) is not REFUSED:
        result = _python_or_engine(case, rows_of(case.form))
        numbers, expected = attempt(by_plan, result.request, case.form), numbers_of(result)
        yield from differences(_without(numbers, *_COURSES), _without(expected, *_COURSES))


def a_plan_agrees(case, _):
    yield from differences(attempt(by_plan, keys_of(case), case.form), answer_to(case))


def the_command_agrees(case, folder):
    yield from differences(attempt(by_command, case, folder), answer_to(case))


def a_saved_file_agrees(case, folder):
    if answer_to(case) is not REFUSED:
        result = _python_or_engine(case, rows_of(case.form))
        result.save(folder / "python.json")
        yield from _copy_differences(rc.load(folder / "python.json"), result)


def a_pickle_agrees(case, _):
    if answer_to(case) is not REFUSED:
        result = result_of(case)
        yield from _copy_differences(pickle.loads(pickle.dumps(result)), result)


def _copy_differences(copy, result):
    yield from differences(numbers_of(copy), numbers_of(result))
    yield from differences(attempt(_unadjusted, copy), attempt(_unadjusted, result))
    # A function is stored as its name.
    has_code = any(map(callable, result.request.values()))
    if not has_code and copy.request != result.request:
        yield f"its request is {copy.request}, not {result.request}"


def c_agrees(case, _):
    if not c_can_reach(case):
        raise NoWayError
    arrays = attempt(in_c, case)
    # C is not asked for what only Python adds, so Python must not be refused for that either.
    expected = answer_to(case)
    if expected is REFUSED:
        expected = answer_to(case.edited(subgroups=None, tipping_point=None))
    if {"null", "rerandomize"} <= case.fields.keys():
        expected = REFUSED
    if REFUSED in (arrays, expected):
        yield from differences(arrays, expected)
        return
    labels = dict.fromkeys(row for _, row, _ in only(expected, "main"))
    numbers = as_numbers(arrays, labels)
    # Python calls a test's estimate its score, and gives it no limits.
    for label in labels if case.endpoint.gives == "tests" else ():
        numbers["main", label, "score"] = numbers.pop(("main", label, "estimate"))
        del numbers["main", label, "lower"], numbers["main", label, "upper"]
    wanted = only(expected, "main", "joint_test", "replicates")
    wanted |= {
        key: expected[key] for key in only(expected, "randomization_test") if "p_value" in key
    }
    yield from differences(numbers, wanted)


def no_shift_and_everyone_give_the_main_result(case, _):
    answer, options, further = answer_to(case), case.endpoint.options, {}
    if answer is REFUSED or not case.is_compared:
        return
    if "subgroups" in options:
        further["subgroups"] = ["everyone"]
    has_gaps = case.fields.get("missing") == "weight" or case.form.has_visits
    if has_gaps and "tipping_point" in options and not is_excepted("no shift", case):
        further["tipping_point"] = [0.0]
    numbers, expected = answer_to(case.edited(**further)), {}
    for (_, row, column), value in only(answer, "main").items():
        expected["subgroups", ("everyone", "yes", row), column] = value
        expected["tipping_point", (row, 0, 0), column] = value
    expected = only(expected, *further)
    if numbers is not REFUSED:
        numbers = {key: numbers[key] for key in expected if key in numbers}
    yield from differences(numbers, expected)


def order_names_and_units_change_nothing(case, _):
    """All at once, to be quick. If that fails, each is tried alone, to tell which matters."""
    every = [disguises.shuffled, disguises.renamed, disguises.with_other_covariates]
    every += [disguises.with_other_outcomes] if disguises.has_units(case) else []
    every = [disguise for disguise in every if not is_excepted(disguise.__name__, case)]
    if answer_to(case) is not REFUSED and (together := _differences_under(case, every)):
        alone = [each.__name__ for each in every if _differences_under(case, [each])]
        yield from (f"{' and '.join(alone) or 'together'}: {words}" for words in together)


def _differences_under(case, chosen):
    disguised, rows, expected = case, rows_of(case.form), answer_to(case)
    for disguise in chosen:
        disguised, rows = disguise(disguised, rows)
    has_other_outcomes = disguises.with_other_outcomes in chosen
    # A null value is in the estimate's units, whichever those are.
    powers = (0, 1, -1) if has_other_outcomes and "null" in case.fields else (0,)
    attempts = []
    for power in powers:
        if power:
            disguised = disguised.edited(null=case.fields["null"] * disguises.FACTOR**power)
        numbers = attempt(result_of, disguised, rows)
        if numbers is not REFUSED:
            numbers = disguises.restored(numbers_of(numbers), expected, has_other_outcomes)
        attempts.append(differences(numbers, expected))
        if not attempts[-1]:
            break
    return min(attempts, key=len)


def changed_data_are_noticed(case, _):
    """After one column changes in place, a result gives what it would have given, or refuses."""
    if answer_to(case) is REFUSED:
        return
    rows = {name: column.copy() for name, column in rows_of(case.form).items()}
    result = result_of(case, rows)
    name = in_turn([*numbers_read(case), "arm", *case.fields["design"].strata], str(case))
    rows[name][:] = np.roll(rows[name], 1)
    yield from differences(numbers_of(result), answer_to(case))
    for going_back in (_unadjusted, _rerandomized, _calibrated):
        numbers = attempt(going_back, result)
        if numbers is not REFUSED and differences(numbers, attempt(going_back, result_of(case))):
            yield f"{going_back.__name__} used the new values of {name}"


def _unadjusted(result):
    return (
        only(numbers_of(result.unadjusted), "main") if hasattr(type(result), "unadjusted") else {}
    )


def _rerandomized(result):
    if not hasattr(result, "randomization_test"):
        return {}
    test = result.randomization_test(replicates=2, seed=1)
    return numbers_of(result, {"randomization_test": test})


def _calibrated(result):
    return numbers_of(result.calibrate("linear", "w")) if hasattr(result, "calibrate") else {}


def _python_or_engine(case, rows):
    """Python's methods leave further results out of the main one."""
    try:
        if not {"subgroups", "tipping_point", "rerandomize"} & case.fields.keys():
            return in_python(case, rows)[0]
    except NoWayError:
        pass
    return result_of(case, rows)


def _without(numbers, *parts):
    if numbers is REFUSED:
        return REFUSED
    return {key: value for key, value in numbers.items() if key[0] not in parts}
