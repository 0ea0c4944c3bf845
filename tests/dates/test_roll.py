import pytest

from jrates.dates import Roll
from jrates.errors import InputError


@pytest.mark.parametrize(
    ("roll", "spellings"),
    [
        (Roll.following, ["F", "Following"]),
        (Roll.modified_following, ["MF", "ModFollowing", "Modified Following", "mod-following"]),
        (Roll.preceding, ["p", "PRECEDING"]),
        (Roll.modified_preceding, ["MP", "ModifiedPreceding"]),
        (Roll.unadjusted, ["none", "Unadjusted"]),
    ],
)
def test_spellings(roll, spellings):
    assert all(Roll.parse(text) is roll for text in [roll, *spellings])


def test_a_typo_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'following'"):
        Roll.parse("folowing")
