"""One bond's arithmetic: its market's conventions, its coupons, its accrued interest and its yield."""
