"""Routes that ask what would happen, and change nothing."""

from fastapi import APIRouter

router = APIRouter(prefix="/v1", tags=["what-if"])
