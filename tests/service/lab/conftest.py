from toy.fixtures import lab, toy_study  # noqa: F401
