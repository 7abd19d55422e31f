"""The device that a run's networks learn on."""

import torch

CPU = torch.device("cpu")


def _accelerators() -> list[torch.device]:
    """Those that this build of torch can use on this machine."""
    kind = torch.accelerator.current_accelerator(check_available=True)
    if kind is None:
        return []
    return [torch.device(kind.type, index) for index in range(torch.accelerator.device_count())]


def checked_device(name: str | torch.device) -> torch.device:
    """Refuses one that is missing, where Stable-Baselines3 would take the CPU without a word."""
    try:
        device = torch.device(name)
    except (RuntimeError, TypeError):
        raise ValueError(
            f"device must be one of torch's names, such as cpu, cuda, cuda:1 or mps, not {name!r}."
        ) from None
    if device.type == CPU.type:
        return CPU
    accelerators = _accelerators()
    if torch.device(device.type, device.index or 0) not in accelerators:
        present = ", ".join(str(each) for each in (CPU, *accelerators))
        raise ValueError(
            f"torch {torch.__version__} can't train on {device} on this machine. Choose from: {present}. For another "
            "device, install its driver and a build of torch for it."
        )
    return device
