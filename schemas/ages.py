"""Age groups and sexes. An age group runs from `age` up to, but not including, `age_end`."""

MAX_AGE = 130
# The `age_end` of an open group, such as 85+.
OPEN_END = 999
# Both the `age` and the `age_end` of counts whose age is unknown.
UNKNOWN_AGE = -1

# The ages whose life expectancy is published on its own.
HEADLINE_AGES = (0, 65)

SEXES = ("male", "female", "total")
SEX_NAMES = {"total": "Both sexes", "male": "Men", "female": "Women"}
# Only deaths can be of this sex.
UNKNOWN_SEX = "unknown"


def age_label(age: int, age_end: int) -> str:
    """Write an age group as 7, 5-9, 85+ or unknown."""
    if age == UNKNOWN_AGE:
        return "unknown"
    if age_end == OPEN_END:
        return f"{age}+"
    return str(age) if age_end == age + 1 else f"{age}-{age_end - 1}"
