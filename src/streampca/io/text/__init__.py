"""From bytes to lines, cells and numbers."""

from streampca.io.text.body import Batch, TextTable
from streampca.io.text.codes import CodeWatch
from streampca.io.text.decoding import file_lines, lines
from streampca.io.text.gene_lists import read_gene_list
from streampca.io.text.labels import Columns, choose_columns
from streampca.io.text.listings import Listing, read_listing
from streampca.io.text.market_entries import MarketHeader, read_market_entries, read_market_header
from streampca.io.text.market_lists import Features, barcodes_in, features_in
from streampca.io.text.numbers import BadCell, NumberParser
from streampca.io.text.options import TableOptions
from streampca.io.text.summaries import SummaryRows
