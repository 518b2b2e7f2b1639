#!/bin/sh
# Writes the prompts of payment.conf in a synthetic voice, with the program `flite`. Record your own for real callers.
#   sh make-prompts.sh /var/lib/asterisk/sounds
set -eu
folder=${1:?give the folder of the sounds of Asterisk}/payment
mkdir -p "$folder"
while read -r name words; do
    flite -voice slt -t "$words" -o "$folder/$name.wav16"
done <<'PROMPTS'
menu To pay a bill, say so or press 1. For your balance, press 2. You can ask for an agent at any time.
account Say or key in your seven digit account number.
account-refused I cannot find that account.
card What is your card number?
card-refused That is not a valid card number.
expiry When does the card expire?
expiry-refused That card has expired.
amount How much would you like to pay? On the keypad, use star for the point, and end with pound.
amount-refused You can pay from one dollar to five thousand dollars.
i-heard I heard
you-are-paying You are paying
cents cents
to-account to the account
with-card with the card that ends in
is-that-right Is that right? Say yes or press 1, or say no or press 2.
sorry Sorry, I did not get that.
one-moment One moment, please.
paid Thank you. Your payment has been taken.
balance This example has no balances to tell.
agent Let me put you through to an agent.
PROMPTS
