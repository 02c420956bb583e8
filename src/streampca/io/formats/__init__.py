"""One file a format. Each gives a `Source`."""

from streampca.io.formats.annotated import store_of
from streampca.io.formats.detection import STANDARD_INPUT, read_source, reread_source
from streampca.io.formats.request import Request
from streampca.io.formats.source import Source
from streampca.io.formats.tenx import choose_genome
