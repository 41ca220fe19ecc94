export const httpDifferences = {
  otherVersions: 'node:http serves request lines of HTTP/0.9 and HTTP/2.0. We speak only 1.0 and 1.1, and answer 400.',
  tabAfterFraming:
    'node:http refuses a tab after the value of Content-Length or Transfer-Encoding. RFC 9110 allows it, and so do we.',
  continueWithoutBody:
    'node:http says 100 Continue to a request that has no body. RFC 9110 lets a server leave that out, and we do.',
};
