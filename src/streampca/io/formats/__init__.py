"""One file a format. Each gives a `Source`."""

from streampca.io.formats.annotated import store_of
from streampca.io.formats.copies import noting_copies, recall_copies
from streampca.io.formats.detection import STANDARD_INPUT, options_that_apply, read_source
from streampca.io.formats.market_files import is_list_of
from streampca.io.formats.request import Request
from streampca.io.formats.source import Source, require_room_for_features
from streampca.io.formats.tenx import GENE_EXPRESSION, Barcodes, choose_genome
