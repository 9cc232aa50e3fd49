from .agent import Agent as Agent, action_mode_of as action_mode_of, predictor as predictor
from .explanation.explain import explain as explain
from .explanation.result import Explanation as Explanation
from .family import FamilyEvaluation as FamilyEvaluation, evaluate_family as evaluate_family
from .score import Evaluation as Evaluation, evaluate as evaluate
