export const smtpDifferences = {
  help: 'HELP gets 250, since RFC 5321 asks servers to support it. Postfix does not know it.',
  logInRequired:
    'With a password set, MAIL gets 530 before a log-in, as RFC 4954 says. Postfix leaves that to its restrictions, at RCPT.',
  anyLogIn: 'With no password set, any well-formed log-in is good, with any mechanism.',
  notACommand: 'A line that is no command, such as an empty one, fails the test as not SMTP. Postfix answers 500.',
  doubledBrackets:
    'An address in two pairs of angle brackets gets 501, as RFC 5321 has it. Postfix takes off both pairs.',
};
