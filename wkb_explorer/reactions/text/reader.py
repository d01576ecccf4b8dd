"""Reads the model language, line by line, into statements."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...errors import ModelError
from ...expressions.parser import (
    EQUATION_NUMBER,
    NAME,
    Application,
    parse_expression,
    parse_expressions,
    parse_two_rates,
)
from ...expressions.spelling import plain_spelling
from ...expressions.tree import LOGIC, TIME
from ...quoting import shorten
from .ambiguities import Slashes, judge_applications, judge_flat_powers, judge_slashes
from .statements import NOTE_MARK, Assignment, NoiseStatement, ReactionStatement, Statements
from .stoichiometry import Side, read_side
from .unicode import MAX_CHARACTERS

# Far beyond what the solvers can use. They let a wrong or a huge file be refused at once.
MAX_REACTIONS = 2000
MAX_ASSIGNMENTS = 5000

_COMMENT = re.compile(r"(?:#|//)[^\n]*|/\*.*?(\*/|\Z)", re.DOTALL)
_ARROW = re.compile(r"<(?:-{1,3}|={1,2})>|(?:-{1,3}|={1,2})>|<-{1,3}")
_LABEL = re.compile(rf"({NAME}) ?:(?!=)")
_ASSIGNMENT = re.compile(rf"(\$?)({NAME}) ?(:?=)(?!=)(.*)")
_NEXT_ASSIGNMENT = re.compile(rf",(?= ?\$?{NAME} ?:?=(?!=))")
_DECLARATION = re.compile(rf"((?:(?:const|var|species|parameter) )+)(\$?{NAME}.*)")
_IGNORED = re.compile(rf'end|{NAME} is "[^"]*"')
_HEADING = re.compile(rf"model(?: \*? ?{NAME} ?(?:\([^()]*\))?)?")
_NOISE = re.compile(rf"({NAME}) ?[~∼] ?(?:noise ?\((.*)\)|.*)")
_SIZE = re.compile(rf"size ({NAME})")
_NUMBERING = re.compile(rf"(\({EQUATION_NUMBER.pattern}\)|[0-9]+\.) ")
_IRREVERSIBLE = re.compile(rf"irreversible ({NAME})")
_WITH_ARGUMENTS = re.compile(rf"({NAME}) ?[(\[]([^()=]*)[)\]] ?:?=(?!=)(.*)")


class ParsedText(NamedTuple):
    """`two_way` holds the positions of the reactions whose arrow Antimony takes as reversible.

    `blanks` holds the line of each name with nothing after its '=', which Antimony takes as unset.
    """

    statements: Statements
    has_heading: bool
    two_way: frozenset[int]
    blanks: Mapping[str, int]


def read(text: str) -> ParsedText:
    """Parse model text. Raises `ModelError` with the line of the first fault."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(
            f"The model is longer than the limit of {MAX_CHARACTERS} characters.", code="size-limit"
        )
    reader = _Reader()
    for line, content in reader.lines(text):
        reader.line = line
        parts = iter(part.strip() for part in content.split(";"))
        for part in parts:
            if part:
                reader.statement(part, parts)
    if not reader.reactions:
        raise ModelError(
            "The model has no reactions. Write one as in 'A -> 2 A ; k*A'.", code="syntax"
        )
    labels = {reaction.label for reaction in reader.reactions}
    for label, line in reader.irreversible.items():
        if label not in labels:
            raise ModelError(
                f"no reaction has the label {shorten(label)}. "
                "Put the label and a colon before the reaction.",
                code="name",
                line=line,
            )
    statements = Statements(
        tuple(reader.reactions),
        reader.assignments,
        frozenset(reader.fixed),
        reader.size,
        reader.noises,
        frozenset(reader.irreversible),
    )
    notes = [
        *reader.notes,
        *judge_slashes(reader.slashes, statements),
        *judge_applications(reader.applications, statements),
    ]
    two_way = frozenset(reader.two_way)
    return ParsedText(statements.with_notes(notes), reader.has_heading, two_way, reader.blanks)


class _Reader:
    def __init__(self) -> None:
        self.line = 0
        self.reactions: list[ReactionStatement] = []
        self.assignments: dict[str, Assignment] = {}
        self.noises: dict[str, NoiseStatement] = {}
        self.fixed: set[str] = set()
        self.size: str | None = None
        self.has_heading = False
        self.irreversible: dict[str, int] = {}
        self.two_way: set[int] = set()
        self.blanks: dict[str, int] = {}
        self.notes: list[str] = []
        self.applications: list[Application] = []
        self.slashes: list[Slashes] = []

    def lines(self, text: str) -> Iterator[tuple[int, str]]:
        """Each line's number, and its plainly spelled text without comments."""
        typed = text.replace("\f", " ").splitlines() or [""]
        text = plain_spelling("\n".join(typed))
        line, counted, slashed = 1, 0, {}

        def blank(comment: re.Match[str]) -> str:
            nonlocal line, counted
            line, counted = line + text.count("\n", counted, comment.start()), comment.start()
            if comment[1] == "":
                raise ModelError(
                    "the comment that opens with '/*' has no closing '*/'.",
                    code="syntax",
                    line=line,
                )
            if comment[0].startswith("//"):
                slashed[line] = comment[0][2:]
            elif comment[0].startswith(NOTE_MARK):
                # A model's text is pasted into Python strings, which a note must not end.
                note = re.sub(r'["\\]', "", comment[0].removeprefix(NOTE_MARK))
                if note.strip():
                    self.notes.append(" ".join(note.split()))
            return " " + "\n" * comment[0].count("\n")

        for number, content in enumerate(_COMMENT.sub(blank, text).split("\n"), start=1):
            if number in slashed:
                self.slashes.append(Slashes(number, content[:-1], slashed[number]))
                self.slashes[-1].refuse_if_plainly_division()
            code = " ".join(content.split())
            self.notes += judge_flat_powers(typed[number - 1], number, code)
            yield number, code

    def statement(self, text: str, rest_of_line: Iterator[str]) -> None:
        if _IGNORED.fullmatch(text):
            return
        if _HEADING.fullmatch(text):
            if self.has_heading:
                raise ModelError(
                    "a second model starts here. Keep one model to a text.",
                    code="syntax",
                    line=self.line,
                )
            self.has_heading = True
        elif size := _SIZE.fullmatch(text):
            self.size = size[1]
        elif irreversible := _IRREVERSIBLE.fullmatch(text):
            self.irreversible[irreversible[1]] = self.line
        elif noise := _NOISE.fullmatch(text):
            self.noise(noise[1], noise[2])
        elif _ARROW.search(text) and not self.is_assignment(text):
            self.reaction(text, rest_of_line)
        elif declaration := _DECLARATION.fullmatch(text):
            self.declaration(declaration[2], is_constant="const" in declaration[1])
        else:
            for part in _NEXT_ASSIGNMENT.split(text):
                self.assignment(part.strip())

    @staticmethod
    def is_assignment(text: str) -> bool:
        found = _ASSIGNMENT.match(text)
        return found is not None and not found[4].startswith(">")

    def declaration(self, text: str, is_constant: bool) -> None:
        for part in re.split(r",(?![^(),]*\))(?! ?[0-9])", text):
            found = re.match(rf" ?(\$?)({NAME}) ?(.*)", part)
            if found and (is_constant or found[1]):
                self.fixed.add(found[2])
            if not found or found[3]:
                self.assignment(part.strip())

    def assignment(self, text: str) -> None:
        found = _ASSIGNMENT.fullmatch(text)
        if not found and (called := _WITH_ARGUMENTS.fullmatch(text)):
            name, arguments, value = map(str.strip, called.groups())
            sign = "=" if arguments == "0" else ":="
            raise ModelError(
                f"a definition takes no arguments. Write {shorten(f'{name} {sign} {value}')}, "
                f"and use {shorten(name)} without brackets.",
                code="syntax",
                line=self.line,
            )
        if not found:
            raise ModelError(
                f"{shorten(text)} is neither a reaction ('A -> B ; rate') nor a definition "
                "('name = value'). Start a comment with '#'.",
                code="syntax",
                line=self.line,
            )
        dollar, name, sign, value = found.groups()
        self.check_name(name)
        if name in self.assignments:
            earlier = self.assignments[name].line
            raise ModelError(
                f"{shorten(name)} is already set on line {earlier}. Keep one of them.",
                code="name",
                line=self.line,
            )
        if len(self.assignments) == MAX_ASSIGNMENTS:
            raise ModelError(
                f"the model has more than the limit of {MAX_ASSIGNMENTS} definitions.",
                code="size-limit",
                line=self.line,
            )
        if dollar:
            self.fixed.add(name)
        if not value.strip():
            self.blanks[name] = self.line
            return
        expression = parse_expression(value, self.line, applications=self.applications)
        self.assignments[name] = Assignment(self.line, expression, is_rule=sign == ":=")

    def noise(self, name: str, arguments: str | None) -> None:
        values = parse_expressions(arguments, self.line) if arguments else []
        if len(values) != 2:
            raise ModelError(
                "noise is written as in 'B ~ noise(variance, correlation_time)'.",
                code="syntax",
                line=self.line,
            )
        if name in self.noises:
            raise ModelError(
                f"{shorten(name)} has noise on line {self.noises[name].line} already.",
                code="name",
                line=self.line,
            )
        self.noises[name] = NoiseStatement(self.line, *values)

    def check_name(self, name: str) -> None:
        if name == TIME or name in LOGIC:
            meaning = "time" if name == TIME else "a logical operator"
            raise ModelError(
                f"{name!r} is {meaning}. Choose another name.", code="name", line=self.line
            )

    def reaction(self, text: str, rest_of_line: Iterator[str]) -> None:
        if numbering := _NUMBERING.match(text):
            raise ModelError(
                f"{shorten(numbering[1])} is ambiguous. If it numbers the reaction, remove it. "
                "If it counts individuals, write the bare number, as in '2 A'.",
                code="ambiguous",
                line=self.line,
            )
        label = _LABEL.match(text)
        equation, at_sign, law = text[label.end() if label else 0 :].partition("@")
        if not at_sign:
            law = next(rest_of_line, "")
        arrows = _ARROW.findall(equation)
        if len(arrows) != 1:
            raise ModelError(
                "a reaction needs exactly one arrow. Give each step its own line.",
                code="syntax",
                line=self.line,
            )
        if not law.strip() or self.is_assignment(law.strip()):
            raise ModelError(
                f"the reaction {shorten(equation)} has no rate. "
                "Add '; rate', or '@ constant' for mass action.",
                code="syntax",
                line=self.line,
            )
        left, right = (self.side(side) for side in _ARROW.split(equation))
        directions = [(left, right)] if arrows[0].endswith(">") else []
        if arrows[0].startswith("<"):
            directions.append((right, left))
        if len(directions) == 1:
            laws = [parse_expression(law, self.line, applications=self.applications)]
            self.two_way |= set() if "=" in arrows[0] else {len(self.reactions)}
        else:
            laws = parse_two_rates(law, self.line, self.applications)
        for (reactants, products), rate in zip(directions, laws, strict=True):
            name = label[1] if label else ""
            self.reactions.append(
                ReactionStatement(self.line, name, reactants, products, rate, bool(at_sign))
            )
        if len(self.reactions) > MAX_REACTIONS:
            raise ModelError(
                f"the model has more than the limit of {MAX_REACTIONS} reactions.",
                code="size-limit",
                line=self.line,
            )

    def side(self, text: str) -> Side:
        terms, fixed = read_side(text, self.line)
        for name, _ in terms:
            self.check_name(name)
        self.fixed |= fixed
        return terms
