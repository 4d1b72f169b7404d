"""Enforce the LSP lifecycle: refuse requests before `initialize` and after `shutdown`."""

from lsprotocol import types
from pygls.protocol import LanguageServerProtocol
from pygls.protocol.json_rpc import RPCMessage, RPCNotification, RPCRequest


class Lifecycle(LanguageServerProtocol):
    """Outside a session, a request gets an error, and any notification but `exit` is dropped."""

    def handle_message(self, message: RPCMessage) -> None:
        if isinstance(message, RPCRequest):
            if refusal := self._refusal(message.method):
                self._send_response(message.id, error=refusal)
                return
        elif isinstance(message, RPCNotification) and message.method != types.EXIT and self._refusal(message.method):
            return
        super().handle_message(message)

    def _refusal(self, method: str) -> types.ResponseError | None:
        if self._shutdown:
            return types.ResponseError(types.ErrorCodes.InvalidRequest, "the server has been shut down")
        if self._workspace is None and method != types.INITIALIZE:
            return types.ResponseError(types.ErrorCodes.ServerNotInitialized, "`initialize` must come first")
        if self._workspace is not None and method == types.INITIALIZE:
            return types.ResponseError(types.ErrorCodes.InvalidRequest, "the server is initialized already")
        return None
