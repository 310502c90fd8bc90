"""The HTML and PDF reports of ``phosphonorm.analyze``, which is their public interface."""

__all__: list[str] = []
