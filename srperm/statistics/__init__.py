"""The statistics. A new one is a file beside these, and a name here and in `StatisticName`."""

from srperm.statistics.base import Statistic
from srperm.statistics.rank import Rank
from srperm.statistics.studentized import Studentized
from srperm.statistics.unstudentized import Unstudentized

STATISTICS: dict[str, type[Statistic]] = {
    kind.name: kind for kind in (Studentized, Unstudentized, Rank)
}
