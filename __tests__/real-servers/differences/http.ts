export const httpDifferences = {
  otherVersions: 'node:http serves request lines of HTTP/0.9, HTTP/2.0, RTSP and ICE. We answer them with 400.',
  bytesAfterUpgrade: 'node:http drops what follows a request for an upgrade that it does not make. We read it as HTTP.',
  tabAfterFraming:
    'node:http refuses a tab after the value of Content-Length or Transfer-Encoding. RFC 9110 allows it, and so do we.',
  continueWithoutBody:
    'node:http says 100 Continue to a request that has no body. RFC 9110 lets a server leave that out, and we do.',
};
