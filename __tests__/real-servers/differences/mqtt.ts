export const mqttDifferences = {
  connackProperties:
    "mosquitto's CONNACK announces its limits and ours announces none, since a client that learnt of topic aliases would send other packets than stored transcripts hold.",
  noSubscribers:
    'We route no messages and keep no subscriptions, so PUBACK and UNSUBACK say success where mosquitto says that nobody, or nothing, was subscribed.',
  brokerTopics: 'mosquitto denies a publish to $SYS. Access control is left to the test, which can stub the refusal.',
  authenticationMethod:
    'mosquitto with no plug-in refuses every authenticationMethod. We let the client in, as a broker that knows the method would.',
  repeatedPublish:
    'mosquitto closes when one publish at QoS 2 comes a third time. The specification of 3.1.1 allows that, and a test that withholds PUBREC brings it about.',
  stricterThanOldMosquitto:
    'The specification forbids it, so we refuse it, although mosquitto 2.0.11 lets it pass: reserved bits, bytes left over, DUP at QoS 0, values and places of some properties, the form of a shared filter, and packets that only a server sends.',
};
