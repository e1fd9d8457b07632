"""Tables of known truth in the form that one estimator takes, for checking it apart from the records."""
