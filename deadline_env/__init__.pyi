# The public names. Editors and type checkers read this file, and so does the lazy import.
from . import jax as jax
from .benchmark import Task as Task, task as task, tasks as tasks
from .errors import (
    ActionError as ActionError,
    AgentError as AgentError,
    AgentWarning as AgentWarning,
    DeadlineError as DeadlineError,
    OptionError as OptionError,
    ScenarioError as ScenarioError,
    ScenarioWarning as ScenarioWarning,
    TooLargeError as TooLargeError,
    UnsupportedScenarioError as UnsupportedScenarioError,
)
from .evaluation import (
    Agent as Agent,
    Evaluation as Evaluation,
    Explanation as Explanation,
    FamilyEvaluation as FamilyEvaluation,
    evaluate as evaluate,
    evaluate_family as evaluate_family,
    explain as explain,
)
from .evaluation.wrappers import with_wrappers as with_wrappers
from .families import Family as Family, generate as generate
from .interfaces.divisions import EnvFactory as EnvFactory
from .interfaces.node_vector import node_vector_env as node_vector_env
from .interfaces.parallel import parallel_env as parallel_env
from .interfaces.per_node import join_node_policies as join_node_policies, join_shared_policy as join_shared_policy
from .interfaces.safety import SafetyWrapper as SafetyWrapper
from .interfaces.sb3 import make_sb3_env as make_sb3_env
from .interfaces.shared import SharedLayout as SharedLayout
from .interfaces.single import DeadlineEnv as DeadlineEnv
from .interfaces.vector import DeadlineVectorEnv as DeadlineVectorEnv
from .optimum import (
    Bound as Bound,
    Optimum as Optimum,
    bound as bound,
    dual_function as dual_function,
    is_achievable as is_achievable,
    iterate_prices as iterate_prices,
    packet_values as packet_values,
    rate_region as rate_region,
    solve as solve,
    solve_exact as solve_exact,
)
from .registry import BUNDLED as BUNDLED, FAMILIES as FAMILIES
from .scenario.builders import from_k7 as from_k7, from_networkx as from_networkx, from_sndlib as from_sndlib
from .scenario.edits import scale_scenario as scale_scenario, with_setting as with_setting
from .scenario.graphs.k7 import read_k7 as read_k7
from .scenario.loading import load_scenario as load_scenario, save_scenario as save_scenario
from .scenario.model import Scenario as Scenario
from .seeds import stream_seeds as stream_seeds
from .tables import ObservationLayout as ObservationLayout, Tables as Tables, compile_tables as compile_tables
from .tables.graph import GRAPH_COLUMNS as GRAPH_COLUMNS, graph_column as graph_column
from .tables.structure import Structure as Structure, structure_of as structure_of

__version__: str
