"""The secure estimate of a grouped bank. docs/many-sensors.md has the proof.

Observer 0 reads every sensor that fits the groups' estimate. It is the sharpest, and gives the
secure estimate as long as enough groups are near it.

    tables     the bank and the state, laid out for the loop
    loop       the order of it all
    choice     which observer to believe
    readings   what each observer is given to read
    observers  the observer equation, for observers that read few sensors each
    assurance  how far the estimate is proved, after cold starts and missing values
"""
