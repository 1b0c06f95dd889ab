Study = type("Study", (), {})


def study(): ...
