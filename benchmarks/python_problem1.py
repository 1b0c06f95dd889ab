"""The paper's problem 1 as a user would write it."""

import blemo


def leader(xu, xl):
    return [xl[0] - xu[0], xl[1]]


def leader_ge(xu, xl):
    return [1 + xl[0] + xl[1]]


def follower(xu, xl):
    return [xl[0], xl[1]]


def follower_ge(xu, xl):
    return [xu[0] ** 2 - xl[0] ** 2 - xl[1] ** 2]


def problem1(follower=follower, **mode):
    return blemo.Problem(
        blemo.Level(leader, [(0, 1)], ge=leader_ge),
        blemo.Level(follower, [(-1, 1), (-1, 1)], ge=follower_ge),
        **mode,
    )
