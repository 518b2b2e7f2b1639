"""Model-written sentences for measuring only. Whoever writes the sentence reader's examples must not read them."""

YESES = "Yes", "Yes", "Yes", "Yeah", "Yeah", "Yep", "Okay yes", "Sure", "That's right", "Correct"

OBJECTIONS = """\
but that's my old card
but not from that account
although the date looks off
though I'd rather pay next week
hang on, that's too much
wait, which card is that
no, sorry, that isn't mine
oh no, I misheard you
except the last digit is wrong
apart from the amount
only if there's no fee
as long as it doesn't go out today
actually, don't do it
on second thought, leave it
scrap that
forget it, I'll call back
stop, I've changed my mind
hold it, let me ask my wife first
um, I'm not so sure now
well, maybe not
but can you lower it a bit
but I already paid that
I mean no
sorry, I meant to say no
could you change the day though
please use the other card instead
make it half of that
let's do Friday instead
but why is it so high
is that with the late fee or without
wait a minute, that can't be right
hmm, that doesn't sound like mine
but you've got my name wrong
however the address has changed
don't charge it yet
not today though
cancel the whole thing
I take that back
oh, hang on, wrong account
but I wanted to pay less
er, no it's not
or was it the other one
can I think about it
let me check my balance before you do
but hold off until payday
that was last month's bill though
you missed a digit
the year is wrong
almost, the month is off
but I never agreed to that charge
unless it costs extra
provided I can get it back
nope, my mistake
never mind, I don't want it
undo that please
wait wait wait
just a moment, I need to look at that again
but put it on my debit card
I'd like to change the amount first
sorry, what was the total again
no, hold on, it's the savings one
but that card has expired
in fact, no
come to think of it, that's incorrect
but it should be seventy
oops, that's the wrong date
well, sort of, not exactly
I guess, but I'm not happy about it
but I need to fix something
before you do that, is there a charge
except I moved house last year
but don't take it all at once
ah, no, that's my husband's number
rather do it tomorrow
back up, I said it wrong
but I think you misheard me
though the second part was wrong
no wait, go back
hold the payment for now
but I can't afford that this month
could we start over, that's not what I said
I'd prefer not to, actually
but the postcode isn't right
hmm, let me think
but only part of it
switch it to the business account
sorry, that's not the one I wanted
oh dear, that's far too much
but I'm disputing that bill
wait, did you say fifteen or fifty
it's mostly right, just not the ending
please don't go ahead after all
but I'd need a different day
actually I'm going to pay at the bank
one thing is wrong though
abort that
but isn't it supposed to be free
no no no, stop
although now I'm having doubts
leave it for now, thanks""".splitlines()

DENIED_AMOUNTS = """\
I don't have {}
There's no way I'm paying {}
I never agreed to {}
It can't possibly be {}
Not {}, that's for sure
I won't be paying {} today
{} is too much for me
{} is more than I can manage
I refuse to hand over {}
I didn't say {}
Please don't take {}
I couldn't afford {} if I tried
How come it's {}?
Did you say {}?
Is the bill really {}?
Where does the {} come from?
What's this charge of {} for?
Do I owe {}?
Who told you {}?
Are you seriously asking for {}?
You overcharged me by {}
I was wrongly billed {} last time
I'm disputing the {}
I shouldn't have to pay {}
I haven't got {} in the bank
No, it isn't {}
Anything but {}
Nowhere near {}
I doubt that it's {}
I'm unable to cover {} right now
{}? You must be joking
{}? That can't be right
Why would I owe {}?
Since when is it {}?
Was it {} last month as well?
Can you explain the {} on my statement?
How did it get up to {}?
What happens if I can't find {}?
Don't you dare charge me {}
I do not authorise {}
I'm not going to send {}
We can't stretch to {}
It was never {} before
{} is wrong
{} is not what I owe
{} sounds far too high
I don't think {} is correct
I wasn't expecting a bill for {}
Cancel the payment of {}
Stop the {} from going out
Does the {} include tax?
Have I already paid the {}?
Is {} the minimum?
Am I being charged {}?
Why did you take {} from my account?
When is the {} due?
What do you mean, {}?
Would {} be too little?
I don't want to pay {}
I can't manage {} this week
No chance of {}, I'm afraid
I would never spend {} on that
That's not {}, surely
I cannot possibly find {} by Friday
Nobody mentioned {}
I object to the fee of {}
{} is out of the question
{} is ridiculous
How can it be {} when I was away?
Could you tell me why it says {}?
Is it true that I'm {} behind?
Which bill is the {} for?
Isn't {} a bit steep?
Has my refund of {} arrived?
I don't recognise the {}
I didn't mean {}
My card won't take {}
I'm not comfortable with {}
It certainly wasn't {}
I don't see why I should pay {}
Do not put {} on my card
I no longer want to transfer {}
Paying {} is impossible for me
I don't owe you {}
Sorry, was that {}?
Why has it gone up by {}?
Should it really cost {}?
How is {} fair?
What on earth is {} for?
You're saying it's {}?
Can I get out of paying {}?
Did my wife pay the {}?
I'm afraid {} won't be possible
Forget the {}
Never {}, no
I hardly think it's {}
There isn't {} left in there
I'd rather not pay {}
Why are you asking me for {}?
Are you sure about {}?""".splitlines()
