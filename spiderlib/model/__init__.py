"""What a spider or a crowd is, and which moves it has."""

from spiderlib.model.spider import Crowd, Model, Spider, parts

__all__ = ["Crowd", "Model", "Spider", "parts"]
