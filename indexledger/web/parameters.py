"""The parameters of the API's routes. They have the names of the `Queries` methods' arguments."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

MOST_ROWS = 10_000
# A + typed into a URL arrives as a space, which no index id has.
IndexName = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(lambda name: name.replace(" ", "+"))]
Moment = Annotated[str, Field(max_length=64)]


class Paged(BaseModel):
    # A misspelt known_at must not quietly give the latest figures.
    model_config = ConfigDict(extra="forbid")

    known_at: Moment | None = Field(None, description="A commit or a timestamp. Else the latest commit.")
    limit: int | None = Field(
        None, ge=1, le=MOST_ROWS, description="Rows in a page, at most 10,000. Else 1,000 in JSON, and all in CSV."
    )
    offset: int = Field(0, ge=0, le=10**12, description="Rows to skip.")
    format: Literal["json", "csv"] = Field("json", description="CSV holds the rows alone.")


class OfIndices(Paged):
    index: list[IndexName] = Field([], description="An index, or RULEBOOK/*. Repeat it for more. Else all.")


class Span(BaseModel):
    start: Moment | None = Field(None, description="The first day, as 2016-01-29.")
    end: Moment | None = Field(None, description="The last day.")


class InSeries(BaseModel):
    published: bool = Field(False, description="The official series, after restatements.")
    first_published: bool = Field(False, description="The series as it was first published.")


class Levels(InSeries, Span, OfIndices):
    intraday: Moment | None = Field(None, description="A timestamp with an offset: the levels at that moment.")


class BetweenCloses(BaseModel):
    start: Moment | None = Field(None, description="From this day's close, as 2016-01-29. Else the first.")
    end: Moment | None = Field(None, description="To this day's close. Else the latest.")


class Returns(InSeries, BetweenCloses, OfIndices):
    by: Literal["month", "quarter", "year"] | None = Field(None, description="Else the whole span.")


class OfDay(InSeries, Paged):
    index: IndexName = Field(description="One index, such as uk-linkers/5-15.")
    on: Moment | None = Field(None, description="The day. Else the latest.")


class Constituents(OfDay):
    next: bool = Field(False, description="The next portfolio, as decided or projected.")


class Rebalance(OfDay):
    by: Literal["bond", "country"] = Field("bond", description="By country, it shows the weighting steps.")


class Explain(BetweenCloses, OfDay):
    by: Literal["id", "country", "issuer", "band"] | None = Field(None, description="What a span is shared among.")
    rows: Literal["bonds", "inputs", "days"] = Field(
        "bonds", description="The contributions; or a day's inputs with their commit, file and row; or a span's days."
    )


class Analytics(Span, Paged):
    id: list[str] = Field([], description="A bond. Repeat it for more. Else all.")
    settle_days: int | None = Field(None, description="Business days to settlement. Else each market's own.")


class Log(Paged):
    commit: int | None = Field(None, description="Everything that this commit recorded.")
    judgements: bool = Field(False, description="Each judgement, and each input set aside.")


class History(Paged):
    id: str = Field(min_length=1, description="A bond, an issuer, a country or an index.")


class Impact(OfIndices):
    between: list[Moment] = Field([], description="Give it twice: an earlier commit and a later one.")
    by: Literal["day", "fact", "constituent"] = Field("day", description="What a row is.")
    restatement: int | None = Field(None, ge=1, description="Instead, what this commit restated.")


class Check(Span, OfIndices):
    pass


class Proposals(Paged):
    proposal: int | None = Field(None, ge=1, description="Instead of the list, what this one records and changes.")
    rows: Literal["inputs", "impact"] | None = Field(
        None, description="Of one proposal. Else its impact, if it has one."
    )


class Facts(Span, Paged):
    kind: str = Field(description="bonds, amounts, prices and so on.")
    id: list[str] = Field([], description="A bond, an issuer, a country, a currency or a series. Repeat it for more.")


class Events(Paged):
    after: int = Field(0, ge=0, le=10**18, description="The last position that you have.")
    topic: list[str] = Field([], description="Only this one. Repeat it for more.")


class Bond(Paged):
    id: str = Field(min_length=1, description="The bond's id.")
    on: Moment | None = Field(None, description="The day. Else the latest.")


class Portfolio(Paged):
    index: IndexName = Field(description="One index, such as uk-linkers/5-15.")
    on: Moment | None = Field(None, description="The day. Else the latest.")
