"""The checks of scikit-learn that `EEL()` fails on purpose, each with its reason.

`check_estimator(EEL(), expected_failed_checks=EXPECTED_FAILED_CHECKS)` runs the rest.
"""

_ONE_AND_TWO = (
    "Its diagnosis is coded 1 and 2. Studies use either for disease, and a wrong guess would "
    "reverse every value, so EEL takes only 0 and 1."
)

EXPECTED_FAILED_CHECKS = {
    "check_estimators_dtypes": _ONE_AND_TWO,
    "check_classifier_data_not_an_array": _ONE_AND_TWO,
    "check_fit2d_1feature": _ONE_AND_TWO,
    "check_classifiers_classes": (
        "Its diagnosis is two words. Their alphabetical order does not say which means disease."
    ),
    "check_array_api_input": (
        "Its table has columns that are exact sums of others, which have no error of their own. "
        "scikit-learn skips it unless SCIPY_ARRAY_API is set."
    ),
    "check_supervised_y_2d": (
        "It wants a warning for a diagnosis given as a table of one column, which EEL has always "
        "taken without one."
    ),
}
