"""Limits far above real use, so that a mistake is refused at once instead of filling the memory."""

FILE_BYTES = 5_000_000
FILE_LINES = 100_000
NESTING = 60
STATES = 10_000
PARAMETERS = 250_000
SETS = 100
MEMBERS = 10_000  # of one set
NAME = 60  # characters, for a member or a family
OPERATIONS = 1_000_000  # in one model, with its sets, functions and delayed definitions written out
EVENTS = 5000
LOOKUP_POINTS = 50_000  # of an XPPAUT table
SBML_BYTES = 50_000_000
XML_ELEMENTS = 500_000
XML_DEPTH = 200
XML_TERMS = 2000  # along one path through a formula; libSBML recurses on them
ERLANG_SHAPE = 200
QUADRATURE = 2048  # nodes in one integral
CELLS_IN_MEMORY = 50_000_000
CELLS_IN_STORE = 2_000_000_000
SAMPLES = 10_000_000
TABLE_BYTES = 250_000_000  # of a table of observations, or of a workbook when unpacked
TABLE_LINE = 1_000_000  # characters
TABLE_CELLS = 5_000_000  # in the rows that are kept
