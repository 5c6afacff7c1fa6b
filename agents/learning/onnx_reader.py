"""Running an exported policy, without torch."""

from pathlib import Path

import numpy as np
import onnxruntime

from agents.learning.card import KEY, Learned, check_file, read_card
from shields.common import InputError


def read_onnx(path: Path) -> Learned:
    """The policy in a file that `sbc-gym export` wrote, ready to fly. Any other file raises `InputError`."""
    check_file(path)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # Idle threads would spin beside the control loop.
    options.log_severity_level = 4
    try:
        session = onnxruntime.InferenceSession(path.read_bytes(), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no other base.
        raise InputError(f"{path} is not a readable ONNX file: {error}") from None
    metadata = session.get_modelmeta().custom_metadata_map
    if KEY not in metadata:
        raise InputError(
            f"{path} was not written by `sbc-gym export`, so it does not say what it observes or how it acts. "
            "Wrap it in a function and pass that as module:callable"
        )
    card, inputs, outputs = read_card(metadata[KEY], path), session.get_inputs(), session.get_outputs()
    if [each.shape[1:] for each in (*inputs, *outputs)] != [[card.features], [3]]:
        raise InputError(f"{path} is damaged: its network does not map {card.features} features to 3 actions")
    name = inputs[0].name

    def act(observations: np.ndarray) -> np.ndarray:
        return session.run(None, {name: np.asarray(observations, dtype=np.float32)})[0]

    return Learned(act, card.features, 3, card)
