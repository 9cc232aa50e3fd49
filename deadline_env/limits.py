"""The limits on scenarios, stated in docs/limits.md. Each is checked before the memory is taken."""

from deadline_env.errors import TooLargeError, whole_number

# Files
MAX_FILE_BYTES = 64 * 2**20
MAX_DECOMPRESSED_BYTES = 256 * 2**20
MAX_GRAPH_BYTES = 16 * 2**20  # NetworkX's readers take many times a file's size
MAX_XML_TAGS = 2_000_000
MAX_LINE_CHARACTERS = 2**20  # in a CSV file, K7 trace or edge list
MAX_LINES = 5_000_000  # in a CSV or K7 file
MAX_NESTING = 32
MAX_ALIASES = 200_000
MAX_VALUES = 3_000_000  # keys, values, lists and mappings in one document, with its aliases expanded

# Scenarios
MAX_NAME_CHARACTERS = 200
MAX_NODES = 100_000
MAX_LINKS = 200_000
MAX_FLOWS = 100_000
MAX_LEVELS = 64
MAX_CHAIN_STATES = 256
MAX_CYCLE_STATES = 1024
MAX_CYCLES_STATES = 16_384  # of all cycles together
MAX_DWELL = 1_000_000
MAX_ROUTING_SEARCH = 20_000_000  # links × freely routed flows; in a builder, links × destinations
MAX_TRACE_SLOTS = 2_000_000  # over all flows
MAX_DEADLINE = 10_000
MAX_GAP = 1_000_000
MAX_RATE = 1_000_000
MAX_QUEUE_LOAD = 4_000_000  # a flow's peak rate × its distinct deadlines, so that float32 holds every count exactly
MAX_PEAK = 10**12
MAX_BUDGET = 10**12
MAX_WEIGHT = 10**9
MIN_COST = 1e-9
MAX_COST = 10**9

# Tables and simulation
MAX_QUEUES = 5_000_000
MAX_MOVES = 20_000_000
MAX_BATCH_CELLS = 250_000_000  # envs × the larger of moves and observation size
MAX_EPISODES = 100_000
MAX_SLOTS = 100_000_000
MAX_PLAYED_SLOTS = 5 * 10**9  # episodes × slots in one evaluation

# Solvers
MAX_JOINT_CHANNEL_STATES = 4096
MAX_PACKET_STATES = 20_000_000
MAX_EXACT_STATES = 50_000


def check_length(episodes: int, slots: int) -> tuple[int, int]:
    """Both as whole numbers. Call it before any slow work, so that a slip of the finger is refused at once."""
    episodes, slots = whole_number("episodes", episodes), whole_number("slots", slots)
    if episodes * slots > MAX_PLAYED_SLOTS:
        raise TooLargeError(f"episodes × slots is {episodes:,} × {slots:,}, past the limit of {MAX_PLAYED_SLOTS:,}")
    if episodes > MAX_EPISODES or slots > MAX_SLOTS:
        limit = f"{MAX_EPISODES:,} episodes, of {MAX_SLOTS:,} slots"
        raise TooLargeError(f"{episodes:,} episodes of {slots:,} slots pass the limit of {limit}")
    return episodes, slots
